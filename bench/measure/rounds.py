"""The method of the speed comparison.

A machine's speed drifts within seconds. So the servers take turns in short rounds, each is compared with the
others within a round, and the median over the rounds is reported.
"""
import contextlib
import functools
import statistics
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .cases import UNPIPELINED, Case
from .cli import BenchError, progress
from .load import Load, Report
from .servers import Program, Server, running, tls_flags

ROUND = ("--no-preload", "--warmup", "150ms", "--duration", "350ms")
LATENCY_SHARES = (0.8, 0.1)

Series = list[Report]  # one server's report from each round
Figure = Callable[[Report], float]


def cpu_per_key(report: Report) -> float:
    return float(report["server_cpu_ns_per_key"])


def field(name: str) -> Figure:
    return lambda report: float(report[name])


def latency(percentile: str) -> Figure:
    return lambda report: float(report["latency_us"][percentile])


def median(figure: Figure, series: Series) -> float:
    return statistics.median(map(figure, series))


def ratios(figure: Figure, above: Series, below: Series) -> list[float]:
    return [figure(top) / figure(bottom) for top, bottom in zip(above, below, strict=True)]


def median_ratio(figure: Figure, above: Series, below: Series) -> float:
    return statistics.median(ratios(figure, above, below))


def alternate(turns: Sequence[Callable[..., Report]], rounds: int) -> list[Series]:
    """Calls each turn once a round, with flags for the round's seed. Each round starts with another turn."""
    series: list[Series] = [[] for _ in turns]
    for number in range(rounds):
        for turn in range(len(turns)):
            at = (number + turn) % len(turns)
            series[at].append(turns[at]("--seed", str(number + 1)))
    return series


def checked(report: Report, where: str, may_miss: bool = False) -> Report:
    if not report["ops"]:
        raise BenchError(f"{where} answered nothing for a whole round")
    if report["misses"] and not may_miss:
        raise BenchError(f"{where} missed {report['misses']} keys, and a miss is cheaper than a hit")
    return report


@dataclass(frozen=True)
class Contender:
    server: Server
    load: Load
    case: Case
    may_refuse: bool  # a full memcached refuses sets now and then; ringcached may not

    @property
    def flags(self) -> tuple[str, ...]:
        return (*self.case.load_flags, "--protocol", self.case.protocol, "--threads", str(self.case.workers),
                *["--tls-insecure"] * self.case.tls)

    def run(self, *flags: str) -> Report:
        return self.load.run(self.server, [*self.flags, *flags], self.may_refuse)

    def take_turn(self, *flags: str) -> Report:
        return checked(self.run(*ROUND, *flags), f"{self.server.name} in {self.case.name}", self.case.evicts)


@dataclass(frozen=True)
class Outcome:
    """Series by server name. A server that lacks the case's protocol is left out."""
    case: Case
    series: dict[str, Series]
    baseline: dict[str, Series]


@dataclass(frozen=True)
class Arena:
    programs: list[Program]  # ringcached, then the reference, then other peers
    build: Path
    server_core: int
    load_core: int
    rounds: int

    def measure(self, case: Case) -> Outcome:
        with self._contenders(case) as main, self._contenders(case.baseline) as baseline:
            series = self._alternate(main + baseline)
        return Outcome(case, _by_name(main, series[:len(main)]), _by_name(baseline, series[len(main):]))

    def measure_latency(self) -> Iterator[tuple[float, int, dict[str, Series]]]:
        """For each share of what the reference sustains unpipelined: the share, the rate and the series."""
        with self._contenders(UNPIPELINED) as contenders:
            capacity = median(field("ops_per_second"), self._alternate(contenders[1:2])[0])
            for share in LATENCY_SHARES:
                rate = round(share * capacity)
                yield share, rate, _by_name(contenders,
                                            self._alternate(contenders, "--rate", str(rate), "--spin"))

    @contextlib.contextmanager
    def _contenders(self, case: Case | None) -> Iterator[list[Contender]]:
        """Fresh servers that hold the case's keys."""
        with contextlib.ExitStack() as stack:
            entered = (self._enter(stack, program, case) for program in self.programs) if case else ()
            yield [contender for contender in entered if contender]

    def _enter(self, stack: contextlib.ExitStack, program: Program, case: Case) -> Contender | None:
        progress(f"{case.name}: loading {program.name}")
        is_subject = program is self.programs[0]
        if program.is_ringcached:
            program = replace(program, command=program.command + case.ringcached_flags)
        if case.item_megabytes > 1:
            program = program.with_item_limit(case.item_megabytes)
        if case.tls:
            if not program.has_memcached_flags:
                return None
            program = replace(program, command=program.command + stack.enter_context(tls_flags()))
        server_core, load_core = (self.server_core, self.load_core) if case.workers == 1 else (None, None)
        server = stack.enter_context(running(program, case.megabytes, case.workers, server_core))
        if not case.tls and not server.speaks(case.protocol):
            return None
        contender = Contender(server, Load(self.build, load_core), case, case.evicts and not is_subject)
        contender.run("--preload-only")
        if case.idle_connections:
            stack.enter_context(server.idle_connections(case.idle_connections))
        return contender

    def _alternate(self, contenders: Sequence[Contender], *flags: str) -> list[Series]:
        return alternate([functools.partial(each.take_turn, *flags) for each in contenders], self.rounds)


def _by_name(contenders: list[Contender], series: list[Series]) -> dict[str, Series]:
    return {contender.server.name: each for contender, each in zip(contenders, series, strict=True)}
