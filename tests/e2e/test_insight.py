"""stats families, stats misses and stats sizing. Each estimate is held to its promise."""
import random
import signal
import urllib.request

import pytest
from harness import free_port, noise, wait_until


def store(client, keys, size, exptime=0):
    for start in range(0, len(keys), 2000):
        client.send(b"".join(b"set %s 0 %d %d noreply\r\n%s\r\n" % (key, exptime, size, noise(key, size))
                             for key in keys[start:start + 2000]))
    client.command("mn")


def read(client, keys):
    """Returns the keys that hit."""
    hits = []
    for start in range(0, len(keys), 500):
        client.send(b"".join(b"mg %s k q\r\n" % key for key in keys[start:start + 500]) + b"mn\r\n")
        while (line := client.line()) != b"MN":
            hits.append(line[len(b"HD k"):])
    return hits


def keys(pattern, count):
    return [(pattern % number).encode() for number in range(count)]


def families(server):
    found = {}
    for name, value in server.stats("families").items():
        family, _, field = name.rpartition(":")
        found.setdefault(family, {})[field] = value
    return found


def near(value):
    return pytest.approx(value, rel=0.1)


def test_each_field_of_a_family_of_a_tenth_is_within_a_tenth(start_server):
    server = start_server("-m", "256", "--family", "cart=shop:cart:", "--family", "shop=shop:",
                          "--family", "images=img:", "--family", "images=thumb:")
    client = server.connect()
    store(client, keys("shop:page:%06d", 180_000), 100)
    store(client, keys("shop:cart:%06d", 20_000), 100)
    store(client, keys("img:%d", 20) + keys("thumb:%d", 20), 100_000)
    read(client, keys("shop:cart:%06d", 40_000) + keys("nobody:%d", 20_000))

    found = families(server)
    assert list(found) == ["shop", "images", "cart", "other"]
    assert found["cart"] == {"items": near(20_000), "bytes": near(20_000 * 136), "hits": near(20_000),
                             "misses": near(20_000), "stores": near(20_000), "evictions": 0}
    assert (found["images"]["items"], found["images"]["bytes"]) == (near(40), near(4_000_000))
    assert (found["other"]["items"], found["other"]["misses"]) == (0, near(20_000))


def test_evictions_count_for_the_family_that_suffers_them(start_server):
    server = start_server("-m", "8")
    client = server.connect()
    store(client, keys("first:%d", 60_000), 200)
    store(client, keys("second:%d", 100_000), 200)
    kept = len(read(client, keys("first:%d", 60_000)))
    found = families(server)
    assert found["first"]["evictions"] == near(60_000 - kept)
    assert sum(family["evictions"] for family in found.values()) == near(server.stats()["evictions"])


def test_families_are_found_in_the_keys_of_real_frameworks(server, client):
    dice = random.Random(1)
    for pattern in (":1:django.contrib.sessions.cache%s", ":1:product:%s", "memc.sess.key.%s", "sess_%s",
                    "user:u%s:profile", "views/%s/show", "odd\x1b:%s"):
        store(client, [(pattern % f"{dice.getrandbits(64):x}").encode() for _ in range(3000)], 50)
    found = families(server)
    assert set(found) == {"django", "product", "memc", "sess", "user", "views", "odd%1B", "other"}
    assert all(found[name]["items"] == near(3000) for name in found if name != "other")


def test_found_names_obey_dumping_and_stay_off_the_metrics_port(start_server):
    port = free_port()
    server = start_server("--metrics", f"127.0.0.1:{port}")
    store(server.connect(), keys("secret:%d", 100), 1)
    assert "secret" in families(server)
    assert b"secret" not in urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics").read()

    guarded = start_server("-X").connect()
    assert guarded.command("stats families") == b"CLIENT_ERROR stats families not allowed"
    assert list(families(start_server("-X", "--family", "a=a:"))) == ["a", "other"]


def test_names_reload_and_keep_their_counts_and_a_reset_spares_prometheus(start_server, tmp_path):
    config, port = tmp_path / "config.toml", free_port()
    config.write_text('[families]\nuser = "user:"\n')
    server = start_server("--config", config, "--metrics", f"127.0.0.1:{port}")
    client = server.connect()
    store(client, keys("user:%d", 10) + keys("cart:%d", 5), 1)
    config.write_text('[families]\ncarts = ["cart:", "basket:"]\nuser = "user:"\n')
    server.send_signal(signal.SIGHUP)
    found = wait_until(lambda: "carts" in (found := families(server)) and found, "the reload")
    assert (found["user"]["stores"], found["carts"]["stores"], found["carts"]["items"]) == (10, 0, 5)

    read(client, keys("user:%d", 12))
    assert client.command("stats reset") == b"RESET"
    assert families(server)["user"] == {**found["user"], "stores": 0}
    assert set(server.stats("misses").values()) | set(server.stats("sizing").values()) == {0}
    page = urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics").read().decode().splitlines()
    assert {'ringcache_family_stores_total{family="user"} 10', 'ringcache_family_items{family="carts"} 5',
            'ringcache_misses_total{reason="unknown"} 2',
            'ringcache_sizing_hits_total{percent="25"} 10'} <= set(page)


def test_misses_are_counted_by_what_became_of_their_keys(start_server):
    server = start_server("-m", "16")
    client = server.connect()
    evicted, flushed, expired, deleted = (keys(name + ":%d", count) for name, count in (
        ("evicted", 150_000), ("flushed", 25_000), ("expired", 30_000), ("deleted", 36_000)))
    store(client, evicted, 150)
    missed = len(evicted) - len(read(client, evicted))
    client.command("flush_all")
    store(client, flushed, 10)
    client.command("flush_all")
    store(client, expired, 10, exptime=1)
    store(client, deleted[:18_000] + keys("deleted-too:%d", 18_000), 10)
    client.send(b"".join(b"md %s q\r\n" % key for key in deleted[:18_000]))
    assert client.command("delete_prefix deleted-too:") == b"DELETED 18000"
    wait_until(lambda: server.stats()["curr_items"] == 0, "the expiry")
    assert not read(client, flushed + expired + deleted + keys("deleted-too:%d", 18_000))
    assert not read(client, keys("new:%d", 22_000))
    assert server.stats("misses") == {
        "evicted": near(missed), "expired": near(30_000), "deleted": near(36_000), "flushed": near(25_000),
        "unknown": near(40_000)}


def test_one_missing_key_that_is_asked_for_again_and_again_counts_in_full(server, client):
    store(client, keys("gone:%d", 100_000), 1)
    client.command("delete_prefix gone:")
    read(client, [b"absent"] * 30_000)
    assert server.stats("misses")["unknown"] == near(30_000)


def test_sizing_agrees_with_real_runs_at_half_and_twice_the_size(start_server):
    dice = random.Random(1)
    trace = [b"key:%d" % (24_000 * dice.random() ** 3) for _ in range(100_000)]

    def replay(megabytes):
        server = start_server("-m", megabytes)
        client = server.connect()
        for start in range(0, len(trace), 100):
            asked = trace[start:start + 100]
            store(client, sorted(set(asked) - set(read(client, asked))), 1500)
        return server.stats("sizing")

    half, whole, double = replay(4), replay(8), replay(16)
    assert whole["gets"] == len(trace)
    assert double["hits_at_100"] - half["hits_at_100"] > 0.15 * len(trace)
    assert whole["hits_at_50"] == pytest.approx(half["hits_at_100"], abs=0.03 * len(trace))
    assert whole["hits_at_200"] == pytest.approx(double["hits_at_100"], abs=0.03 * len(trace))


def test_without_evictions_more_memory_would_have_taken_the_refused_stores(start_server):
    server = start_server("-m", "8", "-M")
    client, names = server.connect(), keys("key:%d", 10_000)
    store(client, names, 1000)
    assert len(read(client, names)) < 8000 and server.stats("sizing")["hits_at_200"] == near(10_000)


def test_a_read_that_creates_its_item_has_missed(server, client):
    client.set("key", "v")
    client.command("delete key")
    assert [client.meta("mg key N30").code for _ in range(2)] == ["HD", "HD"]
    assert server.stats("misses")["deleted"] == 1 and server.stats("sizing")["hits_at_100"] == 1


def test_more_memory_is_not_said_to_help_against_expiry_deletion_or_a_flush(server, client):
    names = keys("key:%d", 3000)
    store(client, names, 100)
    client.command("flush_all")
    store(client, names[:2000], 100)
    client.command("delete_prefix key:1")
    client.send(b"".join(b"touch %s -1 noreply\r\n" % key for key in names[200:300]))
    hits = len(read(client, names))
    assert server.stats("sizing") == {
        "gets": 3000, "settling": 0, **{f"hits_at_{size}": hits for size in (25, 50, 100, 200, 400)}}
