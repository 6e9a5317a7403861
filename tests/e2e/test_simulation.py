"""The simulation of everything together, which docs/architecture.md describes, and its checker."""
import contextlib
import itertools
from types import SimpleNamespace

import pytest

from simulation import history
from simulation.history import SILENT, UNKNOWN, Allowances, Command, History
from simulation.scenario import Scenario


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        first = metafunc.config.getoption("simulation_seed")
        metafunc.parametrize("seed", range(first, first + metafunc.config.getoption("simulation_runs")))


@pytest.mark.concurrent
def test_everything_together(request, seed, loop, start_server, start_memcached, tmp_path):
    scenario = Scenario(f"{seed} {loop}", loop, tmp_path, start_server, start_memcached("-m", 256))
    with contextlib.closing(scenario):
        try:
            scenario.run(request.config.getoption("simulation_seconds"))
        finally:
            print(f"--simulation-seed={seed} on {loop}:", scenario.report(), sep="\n")
    counts = scenario.counts()
    assert counts["reads that had to hit"] > 4000
    for name in ("extstore_objects_read", "extstore_page_reclaims", "failed_read", "misplaced_read",
                 "failed_write", "failed_allocation", "compression_values_compressed", "compression_hits"):
        assert counts[name] > 0, name


def command(verb, outcome="ok", sees=None, **arguments):
    return Command("client", verb, b"key", outcome=outcome, seen=sees or {}, **arguments)


def store(value, **arguments):
    return command("set", value=value, **arguments)


def hit(value, **seen):
    return command("get", sees={"value": value, **seen})


def miss():
    return command("get", "missing")


def anything(*_):
    return True


LOSSES, UNREADABLE = Allowances(losses=[anything]), Allowances(unreadable=[anything])
NO_MEMORY = Allowances(no_memory=True)


# The commands of an inner list overlap in time. All of each history is correct but its last list.
@pytest.mark.parametrize("allowed, groups", [
    (Allowances(), [[store(b"a")], [hit(b"a")], [miss()]]),
    (LOSSES, [[store(b"a")], [store(b"b"), hit(b"a")], [hit(b"a")]]),
    (LOSSES, [[store(b"a"), store(b"b")], [hit(b"a")], [hit(b"b")]]),
    (LOSSES, [[store(b"a")], [miss()], [hit(b"a")]]),
    (LOSSES, [[store(b"a")], [command("clear"), hit(b"a")], [hit(b"a")]]),
    (LOSSES, [[store(b"a", flags=1)], [hit(b"a", flags=1)], [hit(b"a", flags=0)]]),
    (LOSSES, [[store(b"a")], [hit(b"a", token=5)], [hit(b"a", token=6)]]),
    (LOSSES, [[store(b"a")], [hit(b"a", token=5)], [command("cas", token=5), command("cas", token=5)]]),
    (LOSSES, [[store(b"1")], [command("incr", delta=1, sees={"value": b"2"}) for _ in range(2)]]),
    (LOSSES, [[store(b"a")], [command("append", SILENT, value=b"b")], [hit(b"a")]]),
    (LOSSES, [[store(b"a", ttl=3)], [hit(b"a")], [hit(b"a")], [hit(b"a")]]),
    (LOSSES, [[store(b"a", ttl=100)], [hit(b"a", ttl=99)], [hit(b"a", ttl=-1)]]),
    (LOSSES, [[store(b"a", outcome=UNKNOWN)]]),
    (UNREADABLE, [[store(b"a")], [miss()], [hit(b"a")], [command("add")]]),
    (NO_MEMORY, [[store(b"a")], [store(b"b", outcome=UNKNOWN)], [hit(b"b")], [miss()]]),
], ids=["lost", "stale", "two orders", "back from a miss", "back from a flush", "flags", "CAS number",
        "two swaps", "lost increment", "lost append", "expired", "ttl", "closed", "unreadable", "no memory"])
def test_the_checker_finds_what_is_wrong(monkeypatch, allowed, groups):
    monkeypatch.setattr(history, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    checker = History([b"key"], is_expendable=lambda *_: False)
    checker.allowed = allowed
    for group in groups[:-1]:
        checker.begin(group)
        checker.end(group)
    checker.begin(groups[-1])
    with pytest.raises(AssertionError, match="no correct cache"):
        checker.end(groups[-1])
