"""Upgrades and takeovers. Each measurement starts fresh servers, and returns a table's rows."""
import contextlib
import os
import signal
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from .cli import BenchError
from .load import Load
from .probe import probing
from .servers import MIB, Program, Server, running
from .wire import Client

Cells = dict[str, str]
Stats = dict[str, str]
# Sizes for ringcache-load, and their mean.
VALUES = {"small": ("100", 100), "mixed": ("log:10..100kB", 10_856), "large": ("500kB", 500_000)}
ITEM_OVERHEAD = 50  # a key of 20 bytes, a header and a place in the index
LOAD_BYTES_PER_SECOND = 100_000_000
LONGEST_COPY_SECONDS = 1800


@dataclass(frozen=True)
class Case:
    megabytes: int
    values: str
    fill: float
    threads: int
    highest_rate: int

    def rate(self) -> int:
        """Of the load. Large values would saturate the machine at the rate of small ones."""
        return min(self.highest_rate, LOAD_BYTES_PER_SECOND // VALUES[self.values][1])

    def dataset(self) -> list[str]:
        sizes, mean = VALUES[self.values]
        count = max(1, int(self.fill * self.megabytes * MIB / (mean + ITEM_OVERHEAD)))
        return ["--keys", str(count), "--value-size", sizes, "--verify", "--timeout", "60s"]

    def cells(self) -> Cells:
        return {"`-m`": str(self.megabytes), "values": self.values, "requests a second": f"{self.rate():,}"}


def address_space(pid: int) -> tuple[int, int]:
    """Where a process's stack starts, which tells address spaces apart, and its resident bytes."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return int(fields[25]), int(fields[21]) * os.sysconf("SC_PAGE_SIZE")


def resident_with_children(pid: int) -> int:
    """An address space that two processes share counts once."""
    spaces = dict([address_space(pid)])
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            spaces.update(address_space(int(child)) for child in children.read_text().split())
    return sum(spaces.values())


def wait_for(server: Server, client: Client, finished: Callable[[Stats], bool]) -> tuple[Stats, float, int]:
    """The last stats, the seconds that it took, and the peak of the memory meanwhile."""
    start, peak = time.monotonic(), 0
    while not finished(stats := client.stats()):
        if time.monotonic() - start > LONGEST_COPY_SECONDS:
            raise BenchError(f"the copy did not end within {LONGEST_COPY_SECONDS} s")
        for _ in range(4):
            peak = max(peak, resident_with_children(server.pid))
            time.sleep(0.005)
    return stats, time.monotonic() - start, peak


@contextlib.contextmanager
def under_load(server: Server, load: Load, case: Case) -> Iterator[Cells]:
    """The cells say what the clients saw, once the context has ended."""
    cells: Cells = {}
    flags = [*case.dataset(), "--no-preload", "--rate", str(case.rate()), "--warmup", "0",
             "--duration", f"{LONGEST_COPY_SECONDS + 60}s"]
    with load.in_background(server, flags) as report, probing(server) as waits:
        time.sleep(1)
        yield cells
        time.sleep(0.5)
    cells["longest wait of the probe"] = f"{waits.longest * 1000:,.0f} ms"
    cells["of the load"] = f"{report['latency_us']['max'] / 1000:,.0f} ms"
    cells["p99 of the load"] = f"{report['latency_us']['p99'] / 1000:,.1f} ms"


def upgrade(ringcached: Program, load: Load, case: Case) -> Cells:
    def upgraded(stats: Stats) -> bool:
        if stats["upgrade_failures"] != "0":
            raise BenchError("the server refused the upgrade")
        return stats["upgrades"] == "1" and stats["takeover_state"] == "done"

    with running(ringcached, case.megabytes, case.threads) as server, server.connect() as client:
        load.run(server, [*case.dataset(), "--preload-only"])
        with under_load(server, load, case) as waits:
            before, (stack, _) = client.stats(), address_space(server.pid)
            os.kill(server.pid, signal.SIGUSR2)
            after, seconds, peak = wait_for(server, client, upgraded)
        if address_space(server.pid)[0] == stack:
            raise BenchError("without randomised addresses, the two processes' memory cannot be told apart")
    return {**case.cells(), **waits, "until done": f"{seconds:.1f} s",
            "items before": f"{int(before['curr_items']):,}", "after": f"{int(after['curr_items']):,}",
            "peak memory over `-m`": f"{peak / (case.megabytes * MIB):.2f}"}


@contextlib.contextmanager
def successor(ringcached: Program, old: Server, megabytes: int, threads: int) -> Iterator[Server]:
    following = replace(ringcached, command=(*ringcached.command, "--predecessor", f"{old.host}:{old.port}"))
    with running(following, megabytes, threads, host=old.host) as server:
        yield server


def relaying(ringcached: Program, memcached: Program, load: Load, threads: int,
             seconds: float) -> list[Cells]:
    shapes = {"1 connection": ["--connections", "1"], "32 connections": ["--connections", "32"],
              "8 connections × 32": ["--connections", "8", "--depth", "32"],
              "8 connections, gets of 50 keys": ["--connections", "8", "--multiget", "50"]}
    rows = []
    with running(memcached, 64, threads) as old, successor(ringcached, old, 64, threads) as new:
        load.run(old, ["--preload-only"])
        for name, shape in shapes.items():
            for way, server in (("direct", old), ("relayed", new)):
                report = load.run(server, [*shape, "--no-preload", "--duration", f"{seconds}s"])
                if report["misses"]:
                    raise BenchError(f"{report['misses']} gets missed, {way}")
                rows.append({"load": name, "way": way, "keys a second": f"{report['ops_per_second']:,.0f}",
                             **{part: f"{report['latency_us'][part]:,.0f} µs" for part in ("p50", "p99")}})
    return rows


def copy(ringcached: Program, memcached: Program, load: Load, case: Case) -> Cells:
    with running(memcached, case.megabytes, case.threads) as old:
        load.run(old, [*case.dataset(), "--preload-only"], tolerate_failures=True)  # it may refuse a size
        with successor(ringcached, old, case.megabytes, case.threads) as new, new.connect() as client:
            with under_load(new, load, case) as waits:
                if (reply := client.ask(b"takeover\r\n")) != b"OK\r\n":
                    raise BenchError(f"takeover got {reply!r}")
                stats, seconds, _ = wait_for(new, client, lambda stats: stats["takeover_state"] == "done")
    total, copied, left_out = (int(stats[f"takeover_{name}"]) for name in ("total", "copied", "left_out"))
    return {**case.cells(), **waits, "until done": f"{seconds:.1f} s", "items before": f"{total:,}",
            "copied": f"{copied:,}", "left out": f"{left_out:,}",
            "items a second": f"{copied / seconds:,.0f}",
            "MiB a second": f"{int(stats['bytes']) / MIB / seconds:,.0f}"}
