"""ringcache-ctl trial and record, against a real memcached."""
import contextlib
import json
import os
import random
import signal

import pytest

from clients import TIMEOUT
from harness import MIB, RINGCACHE_CTL, RINGCACHE_LOAD, noise, run, wait_until
from tool_helpers import address_of, running

BATCH = 20
# In KiB. They hold a test's whole log, so memcached skips no line however busy the machine is.
# memcached 1.6.18 mistakes the first size for its list of chunk sizes too, so the usual list has to follow.
CHUNK_SIZES = "-".join(str(8 * round(12 * 1.25 ** step)) for step in range(39))
LOG_BUFFERS = "-o", f"worker_logbuf_size=8192,watcher_logbuf_size=16384,slab_sizes={CHUNK_SIZES}"


def text_of(key, size):
    return (f'{{"id": "{key}", "state": "active", "tags": ["one", "two"]}}, '.encode() * size)[:size]


def lines_not_passed_on(client):
    """From an arbitrary start. After an idle time, memcached's logger sleeps for up to a second."""
    stats = client.stats()
    return stats["cmd_get"] + 2 * stats["cmd_set"] + stats["evictions"] - stats["log_watcher_sent"]


@contextlib.contextmanager
def watching(servers, *words, **options):
    """Runs the command for as long as the context. The result then has its status and its output."""
    result = {}
    pool = ",".join(map(address_of, servers))
    with running(RINGCACHE_CTL, "--pool", pool, *words, "--duration", "1h", **options) as process:
        clients = [server.connect() for server in servers]
        for client in clients:
            wait_until(lambda: client.stats()["log_watchers"] == 1, "the watch to begin")
        before = [lines_not_passed_on(client) for client in clients]
        yield result
        for client, lines in zip(clients, before):
            wait_until(lambda: lines_not_passed_on(client) <= lines, "the log to be passed on")
        process.send_signal(signal.SIGINT)
        result["output"], result["errors"] = process.communicate(timeout=4 * TIMEOUT)
        result["status"] = process.returncode


def look_aside(client, keys, value_of, size):
    """Reads the keys, stores those that miss, and returns the hit ratio."""
    hits = 0
    for start in range(0, len(keys), BATCH):
        batch = keys[start:start + BATCH]
        found = client.get_many(batch)
        hits += sum(key in found for key in batch)
        assert client.set_many((key, value_of(key, size)) for key in set(batch) - set(found)) == []
    return hits / len(keys)


def uniform(count, keys, prefix="page:", seed=1):
    draws = random.Random(seed)
    return [f"{prefix}{draws.randrange(keys)}" for _ in range(count)]


@pytest.fixture
def memcached(start_memcached):
    return start_memcached("-m", "8", *LOG_BUFFERS)


def test_it_predicts_a_real_run_on_values_that_do_not_pack(memcached, start_server):
    warm_up, keys = uniform(2500, 2500), uniform(6000, 2500, seed=2)
    ours, theirs = start_server("-m", "8").connect(), memcached.connect()
    for client in ours, theirs:
        look_aside(client, warm_up, noise, 6000)
    with watching([memcached], "trial", "--json") as result:
        observed = look_aside(theirs, keys, noise, 6000)
    report = json.loads(result["output"])
    assert result["status"] == 0, report
    assert report["observed_hit_ratio"] == pytest.approx(observed, abs=0.01)
    assert report["predicted_hit_ratio"] == pytest.approx(look_aside(ours, keys, noise, 6000), abs=0.04)
    assert report["packed_ratio"] == 1 and 6 * MIB < report["memory_for_same_hits"] < 10 * MIB


def test_it_finds_the_gain_of_packing_and_writes_no_key(memcached, tmp_path):
    client, prefix = memcached.connect(), "<b>\x1b&:secret"
    look_aside(client, uniform(2000, 1000, prefix), text_of, 16_000)
    (tmp_path / "temporary").mkdir()
    with watching([memcached], "trial", "--html", tmp_path / "report.html",
                  env={**os.environ, "TMPDIR": str(tmp_path / "temporary")}) as result:
        assert look_aside(client, uniform(7000, 1000, prefix, seed=2), text_of, 16_000) < 0.6
        before = client.stats()
    assert result["status"] == 0 and "That is a gain of" in result["output"], result
    assert "<b>\\x1B&" in result["output"] and "\x1b" not in result["output"]
    page = (tmp_path / "report.html").read_text()
    assert "<svg" in page and "&#60;b&#62;" in page
    assert not any(text in page for text in ("<b>", "\x1b", "secret", "active", "http"))
    after = client.stats()
    assert all(after[stat] == before[stat] for stat in ("cmd_set", "cmd_touch", "curr_items", "delete_hits"))
    assert list((tmp_path / "temporary").iterdir()) == []


def test_misses_that_follow_deletions_are_no_gain(memcached):
    client, keys = memcached.connect(), [f"user:{n}" for n in range(BATCH)]
    with watching([memcached], "trial") as result:
        for _ in range(100):
            look_aside(client, 2 * keys, text_of, 100)
            client.expect("".join(f"delete {key}\r\n" for key in keys), "DELETED\r\n" * BATCH)
    assert result["status"] == 0 and "no clear gain or loss" in result["output"], result


def test_a_pool_is_summed(start_memcached):
    servers = [start_memcached("-m", "8", *LOG_BUFFERS) for _ in range(2)]
    with watching(servers, "trial", "--json") as result:
        ratios = [look_aside(server.connect(), uniform(4000, keys, prefix), text_of, 100)
                  for server, keys, prefix in zip(servers, (100, 2000), ("few:", "many:"))]
    report = json.loads(result["output"])
    assert report["memory"] == 16 * MIB and len(report["servers"]) == 2
    assert report["predicted_hit_ratio"] == pytest.approx(sum(ratios) / 2, abs=0.03)
    families = {family["name"]: family["observed_hit_ratio"] for family in report["families"]}
    assert families == pytest.approx(dict(zip(("few", "many"), ratios)), abs=0.05)


@pytest.mark.parametrize("reads, keys, command, reason", [
    (100, 10, "version", "needs at least"), (2000, 10, "flush_all", "flushed"),
    (2000, 100_000, "version", "would still have had room")])
def test_it_gives_no_figure_where_it_cannot_tell(memcached, reads, keys, command, reason):
    client = memcached.connect()
    look_aside(client, uniform(2000, 100_000), text_of, 6000)
    with watching([memcached], "trial", "--json") as result:
        look_aside(client, uniform(reads, keys, seed=2), text_of, 6000)
        client.command(command)
    report = json.loads(result["output"])
    assert result["status"] == 1 and reason in report["reason"]
    assert report["predicted_hit_ratio"] is None and report["memory_for_same_hits"] is None


def test_a_server_that_cannot_be_tried_is_named(server, start_memcached):
    for target, why in (server, "ringcache already"), (start_memcached("-W"), "not allowed"):
        done = run(RINGCACHE_CTL, "-s", address_of(target), "trial", "--duration", "1s")
        assert done.returncode == 2 and why in done.stderr and address_of(target) in done.stderr


@pytest.mark.parametrize("flags", [(), ("--plain-keys",)])
def test_a_recording_replays_with_the_same_hits(memcached, server, tmp_path, flags):
    client, path = memcached.connect(), tmp_path / "trace"
    look_aside(client, uniform(100, 300, "a-long-secret-name:"), text_of, 100)
    with watching([memcached], "record", path, "--with-contents", *flags) as result:
        observed = look_aside(client, uniform(2000, 300, "a-long-secret-name:", seed=2), text_of, 100)
    assert result["status"] == 0 and path.stat().st_mode & 0o077 == 0
    lines = [line.split() for line in path.read_text().splitlines()]
    assert all(("secret" in words[1]) == bool(flags) and len(words[1]) >= 20 for words in lines)
    done = run(RINGCACHE_LOAD, "-s", address_of(server), "--trace", path, "--connections", "1")
    assert done.returncode == 0, done.stderr
    stats = server.stats()
    assert stats["get_hits"] / stats["cmd_get"] == pytest.approx(observed, abs=0.02)
