"""Upgrades in which the device fails at each of their steps in turn, or memory is short at the worst time."""
import itertools
import signal

import pytest

from harness import wait_until
from simulation.faults import FAULTY_RINGCACHED, Faults
from takeover_helpers import children_of, fill, upgrades_of


@pytest.fixture
def faults(tmp_path):
    return Faults.create(tmp_path / "faults", tmp_path / "flash")


@pytest.fixture
def server(start_server, faults, tmp_path):
    return start_server("-m", 8, "--flash", f"{tmp_path}/flash:16MiB", program=FAULTY_RINGCACHED,
                        env={"FAULTS_FILE": str(tmp_path / "faults")})


def try_upgrade(server):
    before = upgrades_of(server)
    server.send_signal(signal.SIGUSR2)
    wait_until(lambda: upgrades_of(server) != before and not children_of(server), "the upgrade's outcome")


@pytest.mark.parametrize("kind", ["failed_read", "misplaced_read", "failed_write"])
def test_a_fault_of_the_device_costs_nothing_that_is_in_memory(server, faults, kind):
    items, client, fault = fill(server), server.connect(), getattr(faults, kind)
    for call in itertools.count(1):
        hits = fault.hits
        with fault.on(period=call, most=1):
            try_upgrade(server)
        assert client.get_many(items) == items
        if fault.hits == hits:
            break
    assert call > 2
    start, _, upgrades = server.log().partition("upgrading")
    assert ("no direct I/O" in upgrades) == ("no direct I/O" in start)


@pytest.mark.parametrize("step, failures, outcome", [("donor", 15, (0, 1)), ("commit", 1000, (1, 0))])
def test_failed_allocations_late_in_an_upgrade_cost_no_item(server, faults, step, failures, outcome):
    """The old program has paused and must resume, or the new one has no way back. No client is connected
    meanwhile, since a failed allocation may cost a connection."""
    items, trigger = fill(server), getattr(faults, f"shortage_at_{step}")
    faults.shortage_length = failures
    with trigger.on(period=1, most=1):
        server.send_signal(signal.SIGUSR2)
        wait_until(lambda: faults.failed_allocation.hits > 0 and not children_of(server), "the child's end")
    if step == "donor":
        wait_until(lambda: faults.failed_allocation.hits == failures or server.process.poll(),
                   "the shortage's end")
    faults.failed_allocation.limit = 0
    assert server.process.poll() is None, "\n".join(faults.describe_stacks())
    wait_until(lambda: upgrades_of(server) == outcome, "the upgrade's outcome")
    assert server.connect().get_many(items) == items
