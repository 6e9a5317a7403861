"""Miss ratios on recorded request traces."""
import itertools
import lzma
import math
import random
import statistics
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .cli import BenchError, print_table, progress
from .servers import MIB, Program, running
from .wire import noise, set_request

TRACE_HELP = "a run of big-endian 32-bit keys, plain or .xz"
MOST_REQUESTS = 500_000
CACHE_MEGABYTES = 32
MOST_ITEM_MEGABYTES = CACHE_MEGABYTES // 2  # servers refuse a larger -I
WIDE_SPAN = 1000

# Each turns a uniform draw from 0 to 1 into a multiple of the mean size.
SPREADS: dict[str, Callable[[float], float]] = {
    "narrow": lambda draw: 0.5 + draw,
    "wide": lambda draw: math.pow(WIDE_SPAN, draw) * math.log(WIDE_SPAN) / (WIDE_SPAN - 1),
}


@dataclass(frozen=True)
class Replay:
    miss_ratio: float
    missed_bytes_ratio: float
    refused: int
    peak_bytes: int  # shows a server that hits by overshooting -m
    sizing: dict[str, str]  # what `stats sizing` said, if it was asked

    def remark(self) -> str:
        refusals = f", {self.refused:,} refused" if self.refused else ""
        return f" (peak {self.peak_bytes / MIB:.0f} MiB{refusals})"


class Trace:
    """A run of big-endian 32-bit keys, plain or xz-packed."""

    def __init__(self, path: Path) -> None:
        self.name = path.name.partition(".")[0]
        try:
            with lzma.open(path) if path.suffix == ".xz" else path.open("rb") as file:
                data = file.read(4 * MOST_REQUESTS)
            self._requests: list[int] = [key for key, in struct.iter_unpack(">I", data)]
        except (lzma.LZMAError, EOFError, struct.error) as error:
            raise BenchError(f"{path} is not a trace of 32-bit keys: {error}") from None
        if not self._requests:
            raise BenchError(f"{path} has no requests")

    def sizes(self, spread: str) -> dict[int, int]:
        """A size for each key, with a mean that makes all of them total eight times the cache."""
        distinct = dict.fromkeys(self._requests)
        mean = 8 * CACHE_MEGABYTES * MIB / len(distinct)
        rng = random.Random(1)
        return {key: int(mean * SPREADS[spread](rng.random())) for key in distinct}

    def replay(self, program: Program, sizes: dict[int, int], megabytes: int = CACHE_MEGABYTES,
               asks_sizing: bool = False) -> Replay:
        """Requests go one at a time. The set that follows a miss travels with the next get."""
        misses = missed_bytes = refused = 0
        refill = b""
        sizing: dict[str, str] = {}
        with running(program, megabytes, 2) as server, server.connect() as client:
            for number in self._requests:
                key = b"trace:%014d" % number
                reply = client.ask(refill + b"get %b\r\n" % key, b"END\r\n")
                refused += bool(refill) and not reply.startswith(b"STORED")
                refill = b""
                if b"VALUE " not in reply:
                    refill = set_request(key, noise(key, sizes[number]))
                    misses += 1
                    missed_bytes += sizes[number]
            peak_bytes = server.resident_bytes(peak=True)
            if asks_sizing:
                lines = client.ask(refill + b"stats sizing\r\n", b"END\r\n").decode().splitlines()
                sizing = dict(line.split()[1:] for line in lines if line.startswith("STAT "))
        requested_bytes = sum(sizes[number] for number in self._requests)
        return Replay(misses / len(self._requests), missed_bytes / requested_bytes, refused, peak_bytes,
                      sizing)


def report_traces(traces: Sequence[Trace], programs: Sequence[Program], spread: str) -> None:
    results: list[tuple[str, list[Replay]]] = []
    notes = []
    for trace in traces:
        sizes = trace.sizes(spread)
        largest = max(sizes.values())
        item_megabytes = largest // 1_000_000 + 1  # the rest of each MiB is room for the key and the header
        if item_megabytes > MOST_ITEM_MEGABYTES:
            notes.append(f"{trace.name} is skipped with {spread} sizes: its {len(sizes):,} keys would need "
                         f"values of up to {largest / MIB:.0f} MiB, and `-I` is at most half of the cache.")
            continue
        entrants = programs
        if item_megabytes > 1:
            entrants = [program.with_item_limit(item_megabytes) for program in programs]
            notes.append(f"{trace.name} runs at `-I {item_megabytes}m` with {spread} sizes.")
        replays = [trace.replay(program, sizes) for program in entrants]
        results.append((trace.name, replays))
        progress("  ".join([f"{trace.name}, {spread}", *(f"{each.miss_ratio:.4f}" for each in replays)]))
    if results:
        names = [program.name for program in programs]
        setting = f"at `-m {CACHE_MEGABYTES}`, {spread} sizes"
        _print_ratios(f"Miss ratio {setting}", names, results, lambda each: each.miss_ratio, Replay.remark)
        _print_ratios(f"Missed-bytes ratio {setting}", names, results, lambda each: each.missed_bytes_ratio)
    for note in notes:
        print(note, end="\n\n", flush=True)


def report_sizing(traces: Sequence[Trace], program: Program) -> None:
    """Holds a ringcached's estimates for half and twice its memory against real runs at those sizes."""
    rows = []
    for trace, spread in itertools.product(traces, SPREADS):
        sizes = trace.sizes(spread)
        item_megabytes = max(sizes.values()) // 1_000_000 + 1
        if item_megabytes > MOST_ITEM_MEGABYTES // 2:
            continue
        entrant = program.with_item_limit(item_megabytes)
        sizing = trace.replay(entrant, sizes, asks_sizing=True).sizing
        ratios = [int(sizing["hits_at_100"]) / int(sizing["gets"])]
        for percent in (50, 200):
            ratios.append(int(sizing[f"hits_at_{percent}"]) / int(sizing["gets"]))
            ratios.append(1 - trace.replay(entrant, sizes, CACHE_MEGABYTES * percent // 100).miss_ratio)
        rows.append([trace.name, spread, *(f"{100 * ratio:.1f}" for ratio in ratios)])
        progress("  ".join(rows[-1]))
    print_table(f"Hits in percent, estimated at `-m {CACHE_MEGABYTES}` and real",
                ["trace", "sizes", "at that size", "half: estimate", "real", "twice: estimate", "real"], rows)


def _print_ratios(title: str, names: list[str], results: list[tuple[str, list[Replay]]],
                  measure: Callable[[Replay], float], remark: Callable[[Replay], str] = lambda _: "") -> None:
    def over_peers(ratios: list[float]) -> list[str]:
        return [f"{ratios[0] / peer:.3f}" for peer in ratios[1:]]

    rows = [[trace, *(f"{measure(each):.4f}{remark(each)}" for each in replays),
             *over_peers([measure(each) for each in replays])] for trace, replays in results]
    means = [statistics.geometric_mean(measure(replays[at]) for _, replays in results)
             for at in range(len(names))]
    rows.append(["geometric mean", *(f"{mean:.4f}" for mean in means), *over_peers(means)])
    print_table(title, ["trace", *names, *(f"{names[0]} over {peer}" for peer in names[1:])], rows)
