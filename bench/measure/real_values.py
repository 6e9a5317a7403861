"""The measurements on real values. Each starts fresh servers."""
import contextlib
import time
from collections.abc import Iterator
from dataclasses import dataclass, field

from .cases import Case
from .checked_values import Values
from .cli import BenchError, progress
from .load import Load, Report
from .servers import MIB, Program, Server, running
from .value_sets import ValueSet
from .wire import batches, keys

THREADS = 2
DAY = 86_400
FILL_BYTES_PER_SECOND, FILL_ITEMS_PER_SECOND = 30_000_000, 100_000
PACKING_THREADS = "compress-"
WARM_UP_REQUESTS_PER_KEY = 4
LOOPS = {"pipelined": ("--connections", "32", "--depth", "32"), "unpipelined": ("--connections", "128")}


@dataclass
class Usage:
    """What a server has spent over some stretch of time."""
    seconds: float = 0
    cpu_seconds: float = 0
    packing_seconds: float = 0

    @property
    def packing_share(self) -> float:
        """The share of a core that the packing threads took for each worker."""
        return self.packing_seconds / self.seconds / THREADS


@contextlib.contextmanager
def _metered(server: Server) -> Iterator[Usage]:
    """The result is filled in when the context ends."""
    usage, start = Usage(), time.monotonic()
    cpu, packing = server.cpu_seconds(), server.thread_cpu_seconds(PACKING_THREADS)
    yield usage
    usage.seconds = time.monotonic() - start
    usage.cpu_seconds = server.cpu_seconds() - cpu
    usage.packing_seconds = server.thread_cpu_seconds(PACKING_THREADS) - packing


@dataclass(frozen=True)
class Holding:
    served: int
    filling: Usage
    idle: Usage
    peak_bytes: int


def items_held(program: Program, megabytes: int, value_set: ValueSet) -> Holding:
    """Stores five times the memory at a steady rate, and at once reads every key and compares its value."""
    real = value_set.values
    values = Values(round(value_set.mean_size), lambda key: real[int(key.partition(b":")[2]) % len(real)])
    count = int(5 * megabytes * MIB / value_set.mean_size)
    rate = min(FILL_ITEMS_PER_SECOND, FILL_BYTES_PER_SECOND / value_set.mean_size)
    step = max(1, int(rate / 500))
    with running(program, megabytes, THREADS) as server, server.connect() as client:
        with _metered(server) as filling:
            start = time.monotonic()
            for number, batch in enumerate(batches(keys(b"real", count), step)):
                time.sleep(max(0, start + number * step / rate - time.monotonic()))
                values.store(client, batch, DAY)
        if filling.seconds > 1.1 * count / rate:
            progress(f"warning: {program.name} was filled at {count / filling.seconds:,.0f} items a second, "
                     f"and not at {rate:,.0f}")
        served = values.count_served(client, keys(b"real", count))
        if not served:
            raise BenchError(f"{program.name} serves none of the {value_set.name} values")
        time.sleep(2)
        with _metered(server) as idle:
            time.sleep(2)
        return Holding(served, filling, idle, server.resident_bytes(peak=True))


@dataclass
class Stretch:
    """The runs of one kind of load against one server."""
    usage: Usage
    reports: list[Report] = field(default_factory=list)

    def total(self, *names: str) -> float:
        return float(sum(report[name] for report in self.reports for name in names))

    @property
    def miss_ratio(self) -> float:
        return self.total("misses") / self.total("hits", "misses")

    def cpu_ns_per(self, *names: str) -> float:
        return 1e9 * self.usage.cpu_seconds / self.total(*names)

    @property
    def packing_share(self) -> float:
        """As for a Usage, but over the time under load, which leaves out the turns of other servers."""
        return self.usage.packing_seconds / self.total("seconds") / THREADS


@dataclass(frozen=True)
class LookAside:
    """Gets on Zipf 0.9 over eight times the memory. Each miss is followed by a set."""
    load: Load
    megabytes: int
    value_set: ValueSet
    rate: int  # gets a second, where the loop is open

    @property
    def key_count(self) -> int:
        return int(8 * self.megabytes * MIB / self.value_set.mean_size)

    def _run(self, server: Server, seed: int, seconds: float, *flags: str) -> Report:
        report = self.load.run(server, [
            "--values", str(self.value_set.path), "--keys", str(self.key_count), "--zipf", "0.9",
            "--ttl", "1d", "--set-ratio", "0", "--set-on-miss", "--no-preload", "--warmup", "0",
            "--seed", str(seed), "--duration", f"{max(1, round(1000 * seconds))}ms", *flags,
        ], tolerate_failures=True)
        # A full memcached refuses a set now and then, which costs it a miss and does not spoil the run.
        if report["timeouts"] or report["lost_connections"] or not report["ops"]:
            raise BenchError(f"{server.name} stopped answering")
        return report

    def steady(self, server: Server, seed: int, requests_per_key: int) -> Stretch:
        """At the fixed rate, so that every server sees the same requests in the same time."""
        with _metered(server) as usage:
            report = self._run(server, seed, requests_per_key * self.key_count / self.rate,
                               "--rate", str(self.rate), "--connections", "4", "--depth", "64")
        if report["unsent"] > 0.05 * report["requests"]:
            progress(f"warning: {server.name} did not keep up with {self.rate:,} gets a second")
        return Stretch(usage, [report])

    @contextlib.contextmanager
    def warm_server(self, program: Program) -> Iterator[Server]:
        with running(program, self.megabytes, THREADS) as server:
            progress(f"{self.value_set.name}: warming up {program.name}")
            self.steady(server, 0, WARM_UP_REQUESTS_PER_KEY)
            yield server

    def flat_out(self, servers: list[Server], loop: str, rounds: int) -> list[Stretch]:
        """The servers take turns of a second. The work that one puts off until after its turn counts too."""
        with contextlib.ExitStack() as stack:
            stretches = [Stretch(stack.enter_context(_metered(server))) for server in servers]
            for number in range(rounds):
                seed = 2 + list(LOOPS).index(loop) * rounds + number
                for server, stretch in zip(servers, stretches):
                    stretch.reports.append(self._run(server, seed, 1, *LOOPS[loop]))
        return stretches


def cases_without_gain(compressible: ValueSet, packed: ValueSet) -> list[Case]:
    """The loads on which compression cannot help, and so should cost nothing."""
    def case(name: str, values: ValueSet, set_ratio: float, is_full: bool) -> Case:
        flags = ("--values", str(values.path), "--keys", str(int(256 * MIB / values.mean_size)),
                 "--connections", "32", "--depth", "32", "--set-ratio", str(set_ratio))
        return Case(name, flags, megabytes=64) if is_full else Case(name, flags)

    return [case(f"room, {compressible.name}, 10% sets", compressible, 0.1, False),
            case(f"room, {compressible.name}, all sets", compressible, 1, False),
            case(f"full, {packed.name}, 10% sets", packed, 0.1, True),
            case(f"full, {packed.name}, all sets", packed, 1, True)]
