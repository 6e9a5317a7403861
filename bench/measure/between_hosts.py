"""Gets of large values from another host, on both event loops."""
import contextlib
import functools
import os
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from .cli import print_table, progress
from .hosts import two_hosts
from .load import Load, Report
from .rounds import Arena, alternate, checked, cpu_per_key, median
from .servers import Program, Server, running
from .speed_tables import speed_up

ROWS = {"two-hosts-40kB": 40_000, "two-hosts-100kB": 100_000, "two-hosts-1.5MB": 1_500_000}
LOOPS = ("io_uring", "epoll")
TOTAL_BYTES = 600_000_000
MEGABYTES = 1024
# /proc/stat counts in steps of 10 ms, so a round is longer than usual. It has no warm-up, since the load
# reports only the keys that come after one.
ROUND = ("--no-preload", "--warmup", "0s", "--duration", "700ms")


def _busy_seconds(core: int) -> float:
    """From an arbitrary start. The kernel times a core's idleness, but only samples its other states."""
    times = Path("/proc/stat").read_text().partition(f"\ncpu{core} ")[2].split()
    idle, waiting_for_devices = int(times[3]), int(times[4])
    return time.monotonic() - (idle + waiting_for_devices) / os.sysconf("SC_CLK_TCK")


def _on_each_loop(program: Program) -> list[Program]:
    """One program for each of LOOPS. A server that has no choice of loop is the same in all."""
    if not program.is_ringcached:
        return [program] * len(LOOPS)
    return [replace(program, command=(*program.command, "--io", loop)) for loop in LOOPS]


def _measure(arena: Arena, row: str) -> list[list[str]]:
    load = Load(arena.build, arena.load_core)
    size = ROWS[row]
    flags = f"--value-size {size} --keys {TOTAL_BYTES // size} --connections 16 --set-ratio 0".split()
    variants = [_on_each_loop(program.with_item_limit(2)) for program in arena.programs]

    def take_turn(server: Server, *seed: str) -> Report:
        before = _busy_seconds(arena.server_core)
        report = checked(load.run(server, [*flags, *ROUND, *seed]), f"{server.name} in {row}")
        return {"server_cpu_ns_per_key": 1e9 * (_busy_seconds(arena.server_core) - before) / report["ops"]}

    with two_hosts(arena.server_core, arena.load_core) as (near, far), contextlib.ExitStack() as stack:
        servers: dict[Program, Server] = {}
        for program in dict.fromkeys(program for each in variants for program in each):
            progress(f"{row}: loading {program.name}")
            with near.entered():
                servers[program] = stack.enter_context(
                    running(program, MEGABYTES, 1, arena.server_core, near.address))
            with far.entered():
                load.run(servers[program], [*flags, "--preload-only"])
        with far.entered():
            turns = [functools.partial(take_turn, server) for server in servers.values()]
            series = dict(zip(servers, alternate(turns, arena.rounds)))
    return [[row, loop, *(f"{median(cpu_per_key, series[each]) / 1000:,.1f}" for each in (ours, *peers)),
             *(speed_up(series[peer], series[ours]) for peer in peers)]
            for loop, (ours, *peers) in zip(LOOPS, zip(*variants))]


def report_between_hosts(arena: Arena, chosen: Iterable[str]) -> None:
    rows = [cells for row in ROWS if row in chosen for cells in _measure(arena, row)]
    if rows:
        names = [program.name for program in arena.programs]
        print_table("Busy time of the server's whole core for each get from another host",
                    ["workload", "loop", *(f"{name}, µs" for name in names),
                     *(f"speed-up over {peer}" for peer in names[1:])], rows)
        print("The link is a virtual cable between two network namespaces. It stands in for a network card, "
              "and overstates the cost of a copy somewhat.\n")
