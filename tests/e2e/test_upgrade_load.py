"""SIGUSR2 while clients are busy."""
import contextlib
import json
import signal
import sys
from pathlib import Path

import pytest

from cache_model import ForgivingClient
from clients import TIMEOUT
from harness import BUILD, MIB, RINGCACHE_LOAD, ROOT, free_port, preloading, run, wait_until
from takeover_helpers import (ConfigFile, Population, Traffic, begin_upgrade, children_of, fill, following,
                              signal_all, state_of, upgrade, upgrades_of, wait_for_done)
from tool_helpers import address_of, running


@pytest.mark.concurrent
@pytest.mark.parametrize("flash", [False, True], ids=["memory", "flash"])
def test_no_client_notices_upgrades_that_change_memory_and_threads(start_on_loop, tmp_path, flash):
    config = ConfigFile(tmp_path, memory_limit="128MiB")
    server = config.start(start_on_loop, *["-o", f"ext_path={tmp_path}/flash:256m,ext_item_age=0"] * flash,
                          env=preloading("many_cpus", tmp_path))  # for several lanes
    population = Population(server, longest_binary_key=250)
    if flash:
        wait_until(lambda: server.stats()["extstore_objects_used"] > 1000, "values to go to flash")
    with Traffic(population.clients, server.address) as traffic:
        for megabytes, threads in ((128, 2), (512, 4), (96, 1), (128, 3)):
            traffic.advance(20)
            config.change(memory_limit=f"{megabytes}MiB", threads=threads)
            stats = upgrade(server)
            assert (stats["pid"], stats["limit_maxbytes"], stats["threads"]) == (
                server.pid, megabytes * MIB, threads)
        traffic.advance(20)
    population.check(server)
    wait_until(lambda: children_of(server) == [], "the old processes to end")


@pytest.mark.concurrent
def test_no_connect_is_refused_and_no_value_damaged(start_on_loop):
    server = start_on_loop("-m", 128)
    with running(RINGCACHE_LOAD, "--server", address_of(server), "--json", "--verify", "--keys", "3k",
                 "--value-size", "log:10..100kB", "--depth", 4, "--reconnect-after", 50, "--warmup", 0,
                 "--duration", "10m", "--timeout", TIMEOUT) as load:
        for _ in range(3):
            gets = server.stats()["cmd_get"]
            wait_until(lambda: server.stats()["cmd_get"] > gets + 2000, "the load")
            upgrade(server)
        load.send_signal(signal.SIGINT)
        output, complaints = load.communicate(timeout=TIMEOUT)
    report = json.loads(output)
    failures = ("misses", "errors", "timeouts", "lost_connections", "lost_requests", "wrong_values")
    assert {name: report[name] for name in failures} == dict.fromkeys(failures, 0), complaints


@pytest.mark.concurrent
@pytest.mark.parametrize("state", ["relaying", "copying"])
def test_an_upgrade_in_the_middle_of_a_takeover_loses_nothing(start_memcached, start_server, tmp_path, state):
    old, config = start_memcached("-m", 256), ConfigFile(tmp_path, takeover_rate=1)
    population = Population(old)
    new = config.start(start_server, *following(old), "-m", 256)
    with Traffic(population.clients, new.address) as traffic:
        if state == "copying":
            assert new.connect().command("takeover") == b"OK"
        traffic.advance(10)
        new.send_signal(signal.SIGUSR2)
        if state == "relaying":
            wait_until(lambda: upgrades_of(new) == (1, 0), "the upgrade")
        else:
            wait_until(lambda: "the upgrade waits" in new.log(), "the upgrade to be put off")
        traffic.advance(10)
        assert state_of(new) == (state, "none")
        assert new.connect().command("takeover") == b"OK"
        config.release_copy(new)
        wait_until(lambda: upgrades_of(new) == (1, 0), "the upgrade")
        wait_for_done(new)
        upgrade(new)
        traffic.advance(10)
    population.check(new)


def busy_server(start_server, *flags):
    """Has enough items for an upgrade to take a while."""
    server = start_server("-m", 128, *flags)
    fill(server, count=100_000)
    clients = [ForgivingClient(number) for number in range(3)]
    for client in clients:
        client.fill(server.address)
    return server, clients


@pytest.mark.concurrent
@pytest.mark.parametrize("step", ["preparing", "copying"])
def test_the_upgrades_child_is_killed(start_on_loop, step):
    server, clients = busy_server(start_on_loop)
    with Traffic(clients, server.address) as traffic:
        traffic.advance(30)
        if step == "copying":
            begin_upgrade(server)
        else:
            server.send_signal(signal.SIGUSR2)
            wait_until(lambda: children_of(server) or upgrades_of(server) != (0, 0), "a child")
        signal_all(children_of(server), signal.SIGKILL)
        wait_until(lambda: upgrades_of(server) != (0, 0) and state_of(server)[0] != "copying", "the outcome")
        traffic.advance(30)
        upgrade(server)
        traffic.advance(30)
    for client in clients:
        client.check_all(server.address)


def has_ended(pid):
    with contextlib.suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    return True


@pytest.mark.concurrent
@pytest.mark.parametrize("step", ["preparing", "copying"])
def test_the_server_is_killed_and_started_again(start_server, tmp_path, step):
    flags = ("-p", free_port(), "-e", tmp_path / "saved",
             "-o", f"ext_path={tmp_path}/flash:64m,ext_item_age=0")
    server, clients = busy_server(start_server, *flags)
    with Traffic(clients, server.address) as traffic:
        traffic.advance(30)
        if step == "copying":
            begin_upgrade(server)
            traffic.advance(3)
        else:
            server.send_signal(signal.SIGUSR2)
            wait_until(lambda: children_of(server) or upgrades_of(server) != (0, 0), "a child")
        orphans = children_of(server)
        server.kill()
        wait_until(lambda: all(map(has_ended, orphans)), "the child to end with its parent")
        server = start_server("-m", 128, *flags)
        traffic.advance(30)
    for client in clients:
        client.check_all(server.address)


def test_the_benchmark_reports_an_upgrade():
    done = run(sys.executable, ROOT / "bench/upgrade", "--build", BUILD, "--memory", 32, "--fill", 0.3,
               "--rate", 200, "--only", "upgrade", timeout=300)
    assert done.returncode == 0, done.stderr
    header, row = (line[2:-2].split(" | ") for line in done.stdout.splitlines() if line.startswith("| "))
    cells = dict(zip(header, row))
    assert 900 < int(cells["items before"].replace(",", "")) <= int(cells["after"].replace(",", ""))
    assert float(cells["peak memory over `-m`"]) > 0.3
