"""Upgrades and warm restarts where memory or flash has no room to spare."""
import itertools
import random
import signal

import pytest

from harness import RINGCACHED, noise, preloading, run, wait_until
from takeover_helpers import Traffic, fill, upgrade, upgrades_of


def fill_to_the_brim(server):
    """Returns the items that a server with -M has taken, from more than fit."""
    rng = random.Random(1)
    items = {f"key:{n}": rng.randbytes(int(10 * 1000 ** rng.random())) for n in range(30_000)}
    client = server.connect()
    assert client.set_many(items.items()) != []
    return client.get_many(list(items))


def test_a_full_cache_that_may_not_evict_is_upgraded_whole(start_server, tmp_path):
    server = start_server("-m", 32, "-t", 4, "-M", env=preloading("many_cpus", tmp_path))
    items = fill_to_the_brim(server)
    for _ in range(2):
        assert upgrade(server)["takeover_left_out"] == 0
        assert server.connect().get_many(list(items)) == items


class Adder:
    def __init__(self, server):
        self._client, self._keys = server.connect(), (f"new:{n}" for n in itertools.count())

    def act(self, targets):
        self._client.set_many((key, noise(key, 1000)) for key in itertools.islice(self._keys, 100))

    def close(self):
        self._client.close()


@pytest.mark.concurrent
def test_writers_do_not_make_a_full_cache_that_may_not_evict_grow_with_each_upgrade(start_server):
    server = start_server("-m", 16, "-M")
    with Traffic([Adder(server)]) as traffic:
        wait_until(lambda: server.stats()["store_no_memory"] > 1000, "a full cache")
        full = server.stats()["curr_items"]
        for _ in range(4):
            assert upgrade(server)["takeover_left_out"] == 0
            traffic.advance(2)
    assert full <= server.stats()["curr_items"] < full * 1.04


def test_a_full_cache_that_may_not_evict_is_restarted_whole(start_server, tmp_path):
    flags = "-m", 32, "-t", 4, "-M", "-e", tmp_path / "snapshot"
    server = start_server(*flags)
    items = fill_to_the_brim(server)
    for _ in range(2):
        server.stop()
        server = start_server(*flags)
        assert server.connect().get_many(list(items)) == items


class Overwriter:
    def __init__(self, server):
        self.items = {f"busy:{n}": noise(n, 16_000) for n in range(1000)}
        self._client = server.connect()

    def act(self, targets):
        assert self._client.set_many(self.items.items()) == []

    def close(self):
        self._client.close()


@pytest.mark.concurrent
def test_a_flash_file_that_goes_round_during_an_upgrade_loses_nothing(start_server, tmp_path):
    server = start_server("-m", 16, "-o", f"ext_path={tmp_path}/flash:128m")
    resting = fill(server, "resting:", count=40_000, size=600)
    overwriter = Overwriter(server)
    with Traffic([overwriter]) as traffic:
        for _ in range(6):
            traffic.advance(1)
        upgrade(server)
        traffic.advance(1)
    found = server.connect().get_many([*resting, *overwriter.items])
    assert found == resting | overwriter.items


def test_an_upgrade_is_declined_while_the_machine_lacks_the_memory(launch, tmp_path):
    meminfo = tmp_path / "meminfo"
    meminfo.write_text("MemAvailable:       2048 kB\n")
    with_meminfo = ["unshare", "--mount", "sh", "-c", 'mount --bind "$0" /proc/meminfo && exec "$@"', meminfo]
    if run(*with_meminfo, "true").returncode != 0:
        pytest.skip("a mount namespace is not allowed")
    server = launch([*with_meminfo, RINGCACHED, "-u", "root", "-l", "127.0.0.1", "-p", "-1"])
    items = fill(server)
    server.send_signal(signal.SIGUSR2)
    wait_until(lambda: upgrades_of(server) == (0, 1), "the refusal")
    assert "the cgroup or the machine has 2 MiB left" in server.log()
    meminfo.write_text("MemAvailable:    1048576 kB\n")
    upgrade(server)
    assert server.connect().get_many(list(items)) == items
