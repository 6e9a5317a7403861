"""Debian's client libraries, used as applications use them."""
import random

import bmemcached
import pylibmc
import pytest
from pymemcache.client.base import Client
from pymemcache.client.hash import HashClient
from pymemcache.exceptions import MemcacheServerError

from clients import TIMEOUT
from harness import MIB, run

ITEMS = {f"key:{n}": b"value %d" % n for n in range(500)}


def test_pymemcache_stores_values_of_every_size(start_on_loop):
    cache = Client(start_on_loop().address, timeout=TIMEOUT, no_delay=True, default_noreply=False)
    sizes = sorted({0, 1_000_000, *(2 ** n + step for n in range(20) for step in (-1, 0, 1))})
    values = {f"k{size}": random.Random(size).randbytes(size) for size in sizes}
    assert cache.set_many(values) == []
    assert [key for key, value in values.items() if cache.get(key) != value] == []
    with pytest.raises(MemcacheServerError, match="object too large for cache"):
        cache.set("large", b"v" * MIB)


def test_pymemcache_commands(server):
    cache = Client(server.address, timeout=TIMEOUT, no_delay=True)
    cache.set("n", 1)
    assert cache.incr("n", 4) == 5
    _, token = cache.gets("n")
    assert [cache.cas("n", value, token) for value in (6, 7)] == [True, False]
    assert cache.get("n") == b"6"
    assert cache.version() == b"1.6.45"
    assert isinstance(cache.stats()[b"rusage_user"], float)
    assert cache.stats("settings")[b"maxbytes"] == 64 * MIB


def test_pymemcache_hashes_over_several_servers(start_server):
    servers = [start_server("-t", "1") for _ in range(3)]
    cache = HashClient([server.address for server in servers], timeout=TIMEOUT, default_noreply=False)
    assert cache.set_many(ITEMS) == []
    assert cache.get_many(ITEMS) == ITEMS
    assert min(server.stats()["curr_items"] for server in servers) > 80


@pytest.mark.parametrize("binary", [False, True], ids=["text", "binary"])
def test_pylibmc(server, binary):
    cache = pylibmc.Client([f"127.0.0.1:{server.port}"], binary=binary,
                           behaviors={"cas": True, "tcp_nodelay": True})
    assert cache.set_multi(ITEMS) == []
    assert cache.get_multi([*ITEMS, "absent"]) == ITEMS
    assert cache.set("object", {"a": [1, 2]}) and cache.get("object") == {"a": [1, 2]}
    assert cache.add("n", 10) and not cache.add("n", 0) and cache.incr("n", 5) == 15
    _, token = cache.gets("n")
    assert [cache.cas("n", value, token) for value in (1, 2)] == [True, False]
    assert cache.touch("n", 100) and cache.delete("n") and not cache.delete("n")
    with pytest.raises(pylibmc.TooBig):
        cache.set("large", b"v" * MIB)
    assert int(cache.get_stats()[0][1]["pid"]) == server.pid
    assert cache.flush_all() and cache.get("object") is None


def test_python_binary_memcached(server):
    cache = bmemcached.Client([f"127.0.0.1:{server.port}"], socket_timeout=TIMEOUT)
    cache.set_multi(ITEMS)
    assert cache.get_multi([*ITEMS, "absent"]) == ITEMS
    assert cache.add("a", "x") and not cache.add("a", "y") and cache.replace("a", "z")
    _, token = cache.gets("a")
    assert [cache.cas("a", value, token) for value in ("1", "2")] == [True, False]
    assert cache.set("n", 1) and cache.incr("n", 2) == 3
    assert [int(stats["pid"]) for stats in cache.stats().values()] == [server.pid]


@pytest.mark.parametrize("binary", [0, 1], ids=["text", "binary"])
def test_php_keeps_its_sessions(server, client, binary):
    def visit(action):
        done = run("php", "-d", "session.save_handler=memcached", "-d",
                   f"session.save_path=127.0.0.1:{server.port}",
                   "-d", f"memcached.sess_binary_protocol={binary}", "-d", "display_errors=stderr",
                   "-r", f"session_id('abc'); session_start(); {action}")
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    count = "echo $_SESSION['visits'] = ($_SESSION['visits'] ?? 0) + 1;"
    assert [visit(count) for _ in range(3)] == ["1", "2", "3"]
    assert visit("echo $_SESSION['visits'];") == "3"  # an unchanged session is touched, not stored
    assert client.get("memc.sess.key.abc") == b"visits|i:3;"
    visit("session_destroy();")
    assert client.stats()["curr_items"] == 0, "the session and its lock are gone"
