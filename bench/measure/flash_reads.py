"""Reads from the device, in rounds that the servers take in turn, with their files' page cache dropped."""
import contextlib
import statistics
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from .cli import BenchError, progress
from .flash_capacity import Cells
from .flash_files import settle, uncached, with_flash
from .load import Load
from .rounds import cpu_per_key, latency
from .servers import Program, Server, running
from .wire import batches, keys

SIZE, COUNT = 4000, 150_000
COLD = ("--no-preload", "--key-prefix", "cold:", "--keys", str(COUNT), "--value-size", str(SIZE),
        "--set-ratio", "0", "--connections", "32", "--depth", "4")
HOT = ("--key-prefix", "hot:", "--keys", "100", "--set-ratio", "0", "--connections", "1", "--rate", "2000")

Figures = dict[str, float]  # one server's in one round, by the row's label
Turn = Callable[[Load, Server, str], Figures]  # takes the round's seed


def fill(server: Server) -> None:
    """A miss is cheaper than a hit, so what a server drops is stored again, more slowly each time."""
    missing = list(keys(b"cold", COUNT))
    with server.connect() as client:
        for attempt in range(8):
            for batch in batches(missing, 250):
                client.store(batch, SIZE)
                time.sleep(0.005 * attempt)
            settle(server)
            missing = []
            for batch in batches(keys(b"cold", COUNT), 25):
                reply = client.fetch(batch)
                if reply.count(b"VALUE ") < len(batch):
                    missing += [key for key in batch if key not in reply]
            if not missing:
                return
    progress(f"{server.name} still lacks {len(missing):,} of {COUNT:,} keys")


def _counts(server: Server) -> list[int]:
    with server.connect() as client:
        stats = client.stats()
    return [*(int(stats.get(name, 0)) for name in ("cmd_get", "get_extstore")), server.device_bytes("read")]


def cost(load: Load, server: Server, seed: str) -> Figures:
    before = _counts(server)
    report = load.run(server, [*COLD, "--seed", seed, "--warmup", "150ms", "--duration", "500ms"])
    gets, from_file, read = (now - then for now, then in zip(_counts(server), before))
    if not report["ops"] or not gets:
        raise BenchError(f"{server.name} answered nothing for a whole round")
    return {"server CPU for a get, µs": cpu_per_key(report) / 1000,
            "thousand gets a second": report["ops_per_second"] / 1000,
            "gets that hit, %": 100 * report["hit_ratio"],
            "gets that went to the file, %": 100 * from_file / gets,
            "kB from the device for each of those": read / max(from_file, 1) / 1000}


def neighbour(load: Load, server: Server, seed: str) -> Figures:
    def p99() -> float:
        return latency("p99")(load.run(server, [*HOT, "--warmup", "300ms", "--duration", "1s"]))

    alone = p99()
    with ThreadPoolExecutor() as pool:
        # A fixed rate, so that a faster server is not given more to do.
        others = pool.submit(load.run, server, [*COLD, "--seed", seed, "--rate", "10000", "--warmup", "0s",
                                                "--duration", "1600ms"])
        beside = p99()
    return {"p99 alone, µs": alone, "p99 beside the readers, µs": beside,
            "their thousand gets a second": others.result()["ops_per_second"] / 1000}


@dataclass(frozen=True)
class Readers:
    servers: list[tuple[Server, Path]]
    load: Load
    load_core: int

    def measure(self, turn: Turn, rounds: int) -> list[Cells]:
        """Each server's medians, and for all but the first, the median of its ratios to the first."""
        series: list[list[Figures]] = [[] for _ in self.servers]
        for number in range(rounds):
            for step in range(len(self.servers)):
                at = (number + step) % len(self.servers)
                server, path = self.servers[at]
                with uncached(path, self.load_core):
                    series[at].append(turn(self.load, server, str(number + 1)))
        return [{label: _cell(label, own, series[0]) for label in own[0]} for own in series]


def _cell(label: str, own: list[Figures], first: list[Figures]) -> str:
    cell = f"{statistics.median(each[label] for each in own):,.1f}"
    if own is first or not label.endswith("µs"):
        return cell
    return f"{cell} ({statistics.median(a[label] / b[label] for a, b in zip(own, first)):.2f}× the first)"


@contextlib.contextmanager
def readers(programs: list[Program], folder: Path, build: Path, cores: list[int]) -> Iterator[Readers]:
    """Fresh servers that hold the keys, each with one worker and with all its threads on the first core."""
    load, servers = Load(build, cores[1]), []
    with contextlib.ExitStack() as stack:
        for program in programs:
            progress(f"loading {program.name}")
            program, path = stack.enter_context(with_flash(program, folder, 1024))
            servers.append((stack.enter_context(running(program, 64, 1, cores[0])), path))
            fill(servers[-1][0])
        yield Readers(servers, load, cores[1])
