"""A client that waits for each reply, and what steady traffic costs a server that stays awake for one."""
import contextlib
import json
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from .cli import BenchError, print_table, progress
from .load import Load, Report, workload
from .rounds import (ROUND, Arena, Series, alternate, checked, cpu_per_key, field, latency, median,
                     median_ratio)
from .servers import Server, pinned, running
from .wire import LOOPBACK

MEGABYTES = 64
RATES = (2, 5, 10, 20, 40, 60)  # in thousands of requests a second
Driver = Callable[[Path, int, Server], Callable[..., Report]]  # prepares the turns of one server


def _load(*flags: str) -> Driver:
    def prepare(build: Path, core: int, server: Server) -> Callable[..., Report]:
        load, shape = Load(build, core), (*workload("single"), "--keys", "10000", *flags)
        load.run(server, [*shape, "--preload-only"])
        return lambda *seed: checked(load.run(server, [*shape, *ROUND, *seed]), server.name)
    return prepare


def _php(_build: Path, core: int, server: Server) -> Callable[..., Report]:
    script = str(Path(__file__).with_name("waiting.php"))
    command = pinned(["php", script, server.host, str(server.port), str(server.pid)], core)

    def take_turn(*_seed: str) -> Report:
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode != 0:
            raise BenchError(f"PHP with php-memcached failed against {server.name}: {done.stderr.strip()}")
        report: Report = json.loads(done.stdout)
        return report
    return take_turn


@dataclass(frozen=True)
class Row:
    driver: Driver
    unix_socket: bool = False
    shares_core: bool = False


WAITING = {
    "one-client": Row(_load()),
    "one-client-same-core": Row(_load(), shares_core=True),
    "php-tcp": Row(_php),
    "php-unix": Row(_php, unix_socket=True),
    "php-same-core": Row(_php, shares_core=True),
}
# The load polls, so that its requests leave evenly and not in the bursts of its own wake-ups.
STEADY = {f"steady-{rate}k": Row(_load("--connections", "32", "--rate", f"{rate}000", "--spin"))
          for rate in RATES}
ROWS = WAITING | STEADY


def _measure(arena: Arena, name: str) -> dict[str, Series]:
    """Leaves out a server that cannot be told to listen on a unix socket, in a row that needs one."""
    row = ROWS[name]
    programs = [program for program in arena.programs if program.has_memcached_flags or not row.unix_socket]
    with contextlib.ExitStack() as stack:
        turns = []
        for program in programs:
            progress(f"{name}: loading {program.name}")
            host = f"{stack.enter_context(tempfile.TemporaryDirectory())}/s" if row.unix_socket else LOOPBACK
            server = stack.enter_context(running(program, MEGABYTES, 1, arena.server_core, host))
            core = arena.server_core if row.shares_core else arena.load_core
            turns.append(row.driver(arena.build, core, server))
        series = alternate(turns, arena.rounds)
    return {program.name: each for program, each in zip(programs, series)}


def _cells(series: Series, ours: Series) -> list[str]:
    rate = field("ops_per_second")
    return [f"{median(rate, series):,.0f}", f"{median(latency('p50'), series):.0f}",
            f"{median(cpu_per_key, series) / 1000:.1f}",
            *("" if series is ours else f"{median_ratio(figure, ours, series):.2f}×"
              for figure in (rate, cpu_per_key))]


def report_waiting(arena: Arena, chosen: Iterable[str]) -> None:
    ours = arena.programs[0].name
    for title, names in (("One client that waits for each reply", WAITING),
                         ("Steady rates over 32 connections", STEADY)):
        outcomes = {name: _measure(arena, name) for name in names if name in chosen}
        rows = [[name, server, *_cells(each, series[ours])]
                for name, series in outcomes.items() if ours in series for server, each in series.items()]
        if rows:
            print_table(title, ["workload", "server", "requests/s", "median, µs", "server CPU for each, µs",
                                f"{ours}'s requests over these", f"{ours}'s CPU over this"], rows)
