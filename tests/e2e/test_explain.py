"""ringcache-ctl explain, on incidents that ringcache-load stages.

Each test waits for counts and never for a time. If the machine is so slow that the watch sees few reads,
explain goes by the counts since the start, which tell the same.
"""
import contextlib
import json

import pytest

from harness import RINGCACHE_CTL, RINGCACHE_LOAD, run, wait_until
from tool_helpers import address_of, running, staged

SMALL = "-m", "8", "-I", "512k"  # holds about 1,900 of the values below


@pytest.fixture
def load():
    """load(server, prefix, *flags) reads keys and stores those that miss, until the test ends."""
    with contextlib.ExitStack() as stack:
        def start(server, prefix, *flags):
            stack.enter_context(running(
                RINGCACHE_LOAD, "-s", address_of(server), "--key-prefix", prefix, "--keys", 500,
                "--value-size", 4000, "--set-ratio", 0, "--set-on-miss", "--no-preload", "--connections", 2,
                "--depth", 8, "--rate", 5000, "--timeout", "1m", "--duration", "2m", *flags))

        yield start


def wait_for(server, stat, count, group=""):
    client = server.connect()
    wait_until(lambda: int(client.stats(group)[stat]) >= count, f"{stat} to reach {count}", timeout=60)


def explain(server, *flags, duration="500ms"):
    return run(RINGCACHE_CTL, "-s", address_of(server), "--timeout", "1m", "explain", "-d", duration, *flags)


def diagnose(server, *expected, flags=(), **options):
    """Checks that there are just these findings, as (name, subject), and returns the server's object."""
    done = explain(server, "--json", *flags, **options)
    report = json.loads(done.stdout)
    [found] = report["servers"]
    assert (done.returncode, report["healthy"]) == ((1, False) if found["findings"] else (0, True))
    found["findings"] = staged(found["findings"])
    assert [(each["name"], each["subject"]) for each in found["findings"]] == list(expected), found
    return found


def test_a_cache_that_is_too_small(start_server, load):
    server = start_server(*SMALL)
    load(server, "user:", "--keys", 3000)
    wait_for(server, "evictions", 2000)
    found = diagnose(server, ("too_small", None))
    [finding] = found["findings"]
    assert finding["suggested_megabytes"] == 16 and finding["expected_hit_ratio"] > found["hit_ratio"] + 0.05
    assert "too small" in finding["problem"] and "-m 16 would raise" in finding["advice"]


def test_a_flood_of_one_family(start_server, load):
    server = start_server(*SMALL)
    load(server, "user:", "--keys", 1700)
    load(server, "crawl:", "--keys", "1G", "--set-ratio", 1)
    wait_for(server, "evicted", 800, "misses")
    diagnose(server, ("family_flood", "crawl"), flags=["--binary"], duration="1s")


def test_short_expiry_times(server, load):
    load(server, "user:", "--keys", 100, "--rate", 1000)
    load(server, "page:", "--keys", 4000, "--value-size", 100, "--ttl", "1s")
    wait_for(server, "expired", 2000, "misses")
    diagnose(server, ("short_expiry", "page"), duration="1s")


def test_a_stray_flush(server):
    assert server.connect().command("flush_all 3600") == b"OK"
    assert "from 127.0.0.1 will empty the cache in " in explain(server, duration="100ms").stdout
    assert server.connect().command("flush_all") == b"OK"
    diagnose(server, ("flushed", "127.0.0.1"))
    assert "A flush_all from 127.0.0.1, " in explain(server, duration="100ms").stdout


def test_an_expiry_time_over_30_days(server):
    client = server.connect()
    for _ in range(3):
        client.send(b"".join(b"set a:%d 0 2678400 1 noreply\r\nx\r\n" % key for key in range(500)) * 10)
        client.get_many(f"a:{key}" for key in range(500))
    assert "over 30 days" in explain(server, duration="100ms").stdout


def wait_for_idle_connections(server, count):
    def idle():
        return sum(name.endswith(":secs_since_last_cmd") and int(seconds) >= 2
                   for name, seconds in server.stats("conns").items())

    wait_until(lambda: idle() >= count, "idle connections", timeout=60)


def test_a_leak_of_connections(start_server, load):
    server = start_server("-c", "4000")
    load(server, "user:", "--rate", 1000, "--leak-connections", 50)
    wait_for_idle_connections(server, 60)
    [finding] = diagnose(server, ("connection_leak", "127.0.0.1"), duration="2s")["findings"]
    assert finding["growth"] > 0


def test_a_server_at_its_limit_of_connections(start_server, load):
    server = start_server("-c", "40")
    client = server.connect()
    client.stats()
    load(server, "user:", "--rate", 100, "--leak-connections", 500)
    wait_until(lambda: int(client.stats()["rejected_connections"]) > 0, "the limit", timeout=60)
    diagnose(server, ("connection_limit", None))


@pytest.mark.parametrize("loads", [
    [["user:", "--connections", 100]],
    [["user:", "--keys", "20k", "--value-size", 100]],
    [["user:", "--keys", "1G", "--no-set-on-miss"]],
    [["user:", "--keys", 100], ["log:", "--keys", "1G", "--set-ratio", 1]],
], ids=["a steady pool", "warming", "keys never stored", "evicting what nobody reads"])
def test_a_healthy_cache(start_server, load, loads):
    server = start_server(*SMALL)
    for flags in loads:
        load(server, *flags)
    wait_for(server, "cmd_get", 2000)
    if len(loads) > 1:
        wait_for(server, "evictions", 1000)
    assert diagnose(server)["basis"] != "none"


def test_a_quiet_server_is_judged_by_its_past(server):
    assert "too little traffic to judge" in explain(server, duration="100ms").stdout
    server.connect().get_many(map(str, range(2000)))
    done = explain(server, duration="100ms")
    assert "but most reads miss. 0.0% of 2,000 reads hit since the start. Most" in done.stdout
    assert "too little traffic during the watch" in done.stdout and done.returncode == 0


def test_memcached_gets_what_its_stats_can_tell(start_memcached, load):
    server = start_memcached("-m", "8")
    load(server, "user:", "--keys", 3000)
    wait_for(server, "evictions", 2000)
    found = diagnose(server, ("too_small", None))
    assert "probably" in found["findings"][0]["problem"] and "cannot know" in found["notes"][-1]
    flushed = start_memcached()
    assert flushed.connect().command("flush_all") == b"OK"
    assert 0 <= diagnose(flushed, ("flushed", None), duration="100ms")["findings"][0]["seconds_ago"] < 50


def test_a_server_that_is_down(server):
    server.stop()
    done = explain(server)
    assert (done.returncode, done.stdout) == (2, "") and "cannot connect" in done.stderr
