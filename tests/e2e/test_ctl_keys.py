"""ringcache-ctl's keys, get, delete and delete-prefix, on a pool of one ringcached and one memcached."""
import json
import re

import pytest

from harness import RINGCACHE_CTL, free_port, run
from tool_helpers import address_of


def ctl(*words, status=0):
    done = run(RINGCACHE_CTL, *words)
    assert done.returncode == status, done.stderr
    return done


def objects(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


@pytest.fixture
def servers(start_server, start_memcached):
    return start_server(), start_memcached()


@pytest.fixture
def pool(servers):
    return "--pool", ",".join(map(address_of, servers))


@pytest.fixture
def down():
    return "--pool", f"127.0.0.1:{free_port()}"


def test_a_long_listing_has_sizes_and_times(servers):
    for server in servers:
        client, at = server.connect(), ("-s", address_of(server))
        client.set("read", b"x" * 1000, ttl=5000)
        client.get("read")
        ctl(*at, "set", r"a\x20\x1B", "v")
        odd, read = sorted(objects(ctl(*at, "keys", "--json")), key=lambda each: each["key"])
        assert (odd["server"], odd["key"], odd["ttl"], odd["fetched"]) == (at[1], r"a\x20\x1B", None, False)
        assert 1000 < read["size"] < 1100 and 4900 < read["ttl"] <= 5000 and read["idle"] < 100
        assert read["fetched"]
        assert re.fullmatch(r" +size +ttl +idle +fetched +key\n +\d+ +never +\d+ +no  a\\x20\\x1B\n",
                            ctl(*at, "keys", "--long", "--prefix", "a").stdout)


def test_the_largest_keys_of_a_pool(servers, pool, down):
    for place, server in enumerate(servers):
        items = [(f"k:{n}", b"x" * 200 * n) for n in range(place, 100, 2)]
        assert server.connect().set_many([*items, (f"other:{place}", b"x" * 50_000 * (place + 1))]) == []
    largest = objects(ctl(*pool, "keys", "--largest", 3, "--prefix", "k:", "--json"))
    assert [(each["key"], each["server"]) for each in largest] == \
        [(f"k:{n}", address_of(servers[n % 2])) for n in (99, 98, 97)]
    assert len(objects(ctl(*pool, "keys", "--largest", "100k", "--json"))) == 102
    assert sorted(ctl(*pool, "keys", "--prefix", "other").stdout.split()) == ["other:0", "other:1"]

    done = ctl(*down, *pool, "keys", "--largest", 1, status=1)
    assert re.fullmatch(rf"server .*\n{address_of(servers[1])} +100\d\d\d .* other:1\n", done.stdout)
    assert f"{down[1]}: cannot connect" in done.stderr
    ctl(*down, "keys", status=2)
    for count in 0, 100_001:
        assert "1 to 100000" in ctl(*pool, "keys", "--largest", count, status=2).stderr


def test_a_server_that_refuses_a_listing_leaves_the_others(server, start_server):
    server.connect().set("k", b"v")
    secretive = address_of(start_server("-X"))
    for command, output in (["keys"], "k\n"), (["delete-prefix", "k", "--dry-run"], "would delete 1\n"):
        done = ctl("--pool", f"{secretive},{address_of(server)}", *command, status=1)
        assert done.stdout.endswith(output) and done.stderr.startswith(f"ringcache-ctl: {secretive}: ")


def test_get_says_where_the_key_is_and_shows_copies_that_differ(servers, pool, down):
    first, second = map(address_of, servers)
    assert ctl(*pool, "get", "k", status=1).stderr == "ringcache-ctl: not found: k\n"
    assert "not found on the other servers: k" in ctl(*pool, *down, "get", "k", status=1).stderr
    assert "not found" not in ctl(*down, "get", "k", status=2).stderr

    for server, holders in (servers[1], second), (servers[0], f"{first}, {second}"):
        server.connect().set("k", b"a\n\x1b")
        done = ctl(*pool, "get", "k")
        assert (done.stdout, done.stderr) == ("a\n\x1b", f"ringcache-ctl: found on {holders}\n")
    assert ctl(*pool, *down, "get", "k", status=1).stdout == "a\n\x1b"

    servers[1].connect().set("k", b"a\n\x1b", flags=7)
    assert "2 different values" in ctl(*pool, "get", "k", status=1).stderr
    servers[1].connect().set("k", b"bb")
    assert ctl(*pool, "get", "k", status=1).stdout == \
        f"{first}: 3 bytes, flags 0\n  a\n  \\x1B\n{second}: 2 bytes, flags 0\n  bb\n"


def test_delete_reaches_every_copy(servers, pool, down):
    for holders, more, status in (servers, (), 0), (servers[1:], down, 1):
        for server in holders:
            server.connect().set("k", b"v")
        assert ctl(*pool, *more, "delete", "k", status=status).stdout == \
            "".join(f"{address_of(server)}: deleted\n" for server in holders)
        assert "not found" in ctl(*pool, "delete", "k", status=1).stderr


def test_a_dry_run_counts_and_deletes_nothing(servers, pool):
    for server in servers:
        assert server.connect().set_many((key, b"v") for key in ("a:1", "a:2", "b:1")) == []
    for flags, said in (["--dry-run"], "would delete"), ([], "deleted"):
        assert ctl(*pool, "delete-prefix", "a:", *flags).stdout == \
            "".join(f"{address_of(server)}: {said} 2\n" for server in servers)
