"""Times the cases of bench/commands, and the work on a whole cache: listings, the tools and snapshots."""
import select
import socket
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from .cli import BenchError
from .command_cases import Case, packet
from .servers import Program, Server, running
from .wire import TIMEOUT_SECONDS, Client, batches, keys, set_request

PIPELINE_REQUESTS = 1000
PIPELINE_BYTES = 200_000
MEGABYTES = 512


def exchange(peer: socket.socket, request: bytes, has_ended: Callable[[bytes], bool]) -> list[bytes]:
    """Reads while it sends, since the request and the reply may both be large. `has_ended` gets the tail."""
    unsent, pieces, tail = memoryview(request), [], b""
    while unsent or not has_ended(tail):
        readable, writable, _ = select.select([peer], [peer] if unsent else [], [], TIMEOUT_SECONDS)
        if writable:
            unsent = unsent[peer.send(unsent):]
        elif not readable or not (piece := peer.recv(1 << 18)):
            raise BenchError(f"the reply to {request[:40]!r} stopped after {tail!r}")
        else:
            pieces.append(piece)
            tail = (tail + piece[-24:])[-24:]
    return pieces


def timed_replies(server: Server, pipelines: list[bytes],
                  has_ended: Callable[[bytes], bool]) -> tuple[float, bytes]:
    """The server's CPU seconds, and its replies."""
    def cpu_at_rest() -> float:
        time.sleep(0.002)  # A thread's time is brought up to date when it goes to sleep.
        return server.cpu_seconds()

    with socket.create_connection(("127.0.0.1", server.port), TIMEOUT_SECONDS) as peer:
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        start = cpu_at_rest()
        pieces = [piece for pipeline in pipelines for piece in exchange(peer, pipeline, has_ended)]
        return cpu_at_rest() - start, b"".join(pieces)


def time_case(case: Case, servers: list[Server], rounds: int) -> list[float]:
    """Each server's median CPU nanoseconds for a key. The servers take turns, and the replies are checked."""
    names = case.names()
    no_op, answer = (packet(0x0a), b"\x81\x0a" + bytes(22)) if case.is_binary else (b"mn\r\n", b"MN\r\n")
    resets = [b"delete %b\r\n" % key if case.items.is_absent else set_request(key, case.items.value(key))
              for key in case.items.names()]
    reset_pipelines = as_pipelines(resets, b"mn\r\n")
    pipelines: list[bytes] = []
    times: list[list[float]] = [[] for _ in servers]
    turns = list(zip(servers, times))
    for _ in range(rounds):
        turns.append(turns.pop(0))
        for server, seconds in turns:
            with server.connect() as client:
                for pipeline in reset_pipelines:
                    client.ask(pipeline, b"MN\r\n")
                if case.needs_cas or not pipelines:
                    pipelines = as_pipelines(case.requests(client), no_op)
            cpu, replies = timed_replies(server, pipelines, lambda tail: tail.endswith(answer))
            is_right = (replies.count(case.mark) >= len(names) if case.mark
                        else replies == answer * len(pipelines))
            if not is_right:
                raise BenchError(f"{server.name} answered {case.name} with {replies[:80]!r}")
            seconds.append(cpu)
    return [statistics.median(seconds) / len(names) * 1e9 for seconds in times]


def as_pipelines(requests: list[bytes], no_op: bytes) -> list[bytes]:
    depth = max(1, min(PIPELINE_REQUESTS, PIPELINE_BYTES // len(requests[0])))
    return [b"".join(part) + no_op for part in batches(requests, depth)]


def time_whole_cache(program: Program, ctl: Path, count: int, size: int) -> dict[str, float]:
    """Milliseconds for each kind of work on a cache of `count` items, by its name."""
    times = {}
    with tempfile.TemporaryDirectory() as folder:
        saving = replace(program, command=(*program.command, "-e", f"{folder}/items"))
        with running(saving, MEGABYTES, 2) as server:
            with server.connect() as client:
                client.store(keys(b"a", count // 2), size)
                client.store(keys(b"b", count // 2), size)
            for name, end, mark in ("metadump", b"END\r\n", b"key="), ("mgdump", b"EN\r\n", b"mg "):
                times[f"`lru_crawler {name} hash`, server CPU"] = time_listing(server, name, end, mark, count)
            times["`ringcache-ctl keys`"] = time_tool(ctl, "-s", address(server), "keys", lines=count)
            with running(program, MEGABYTES, 2) as target:
                times["`ringcache-ctl copy`"] = time_tool(ctl, "copy", address(server), address(target))
                check_items(target, count)
                times["`ringcache-ctl delete-prefix`, of half"] = time_tool(ctl, "-s", address(target),
                                                                            "delete-prefix", "a:")
                check_items(target, count // 2)
            start = time.monotonic()
            server.stop_cleanly()
            times["a stop that saves (`-e`)"] = time.monotonic() - start
        time.sleep(1.01 - time.time() % 1)  # memcached ignores a file that was saved in the current second.
        start = time.monotonic()
        with running(saving, MEGABYTES, 2) as server:
            times["a start that loads"] = time.monotonic() - start
            check_items(server, count)
    return {name: seconds * 1000 for name, seconds in times.items()}


def time_listing(server: Server, name: str, end: bytes, mark: bytes, count: int) -> float:
    request = f"lru_crawler {name} hash\r\n".encode()
    seconds, reply = timed_replies(server, [request], lambda tail: tail.endswith(end) or b"BUSY" in tail)
    if reply.count(mark) != count:
        raise BenchError(f"{server.name}'s {name} has {reply.count(mark)} of {count} keys: {reply[:80]!r}")
    return seconds


def time_tool(*command: Path | str, lines: int = 0) -> float:
    start = time.monotonic()
    done = subprocess.run(command, capture_output=True, timeout=300)
    if done.returncode != 0 or done.stdout.count(b"\n") < lines:
        raise BenchError(f"{' '.join(map(str, command))} failed or left keys out: {done.stderr[-300:]!r}")
    return time.monotonic() - start


def address(server: Server) -> str:
    return f"127.0.0.1:{server.port}"


def check_items(server: Server, count: int) -> None:
    with Client(server.port) as client:
        if (found := int(client.stats()["curr_items"])) != count:
            raise BenchError(f"{server.name} has {found} items, not {count}")
