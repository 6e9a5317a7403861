"""ringcache-ctl explain and the metrics, on hot keys, certificates that expire and snapshots in danger."""
import contextlib
import json
import os
import random
import resource
import signal
import threading
import time

import pytest

from harness import MIB, RINGCACHE_CTL, free_port, noise, run, wait_until
from metrics_helpers import samples
from tool_helpers import address_of, staged

DAY = 86400


def ctl(*words):
    return run(RINGCACHE_CTL, "--timeout", "1m", *words).stdout


def findings(server, duration="100ms"):
    """By name and subject."""
    [report] = json.loads(ctl("-s", address_of(server), "explain", "-d", duration, "--json"))["servers"]
    return {(each["name"], each["subject"]): each for each in staged(report["findings"])}


@contextlib.contextmanager
def reading(server, keys):
    """Reads these keys again and again."""
    client, stop = server.connect(), threading.Event()

    def read():
        while not stop.wait(0.005):
            client.get_many(keys)

    client.get_many(keys)
    thread = threading.Thread(target=read)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def small_keys(client):
    keys = [f"user:{n}" for n in range(200)]
    client.set_many((key, b"v" * 100) for key in keys)
    return keys


def stampede(server, key):
    """Sixty clients miss the key, and store it after 5,000 misses of other keys."""
    clients = [server.connect() for _ in range(60)]
    for client in clients:
        assert client.get(key) is None
    for client in clients[:2]:
        client.get_many(f"absent:{id(client)}:{n}" for n in range(2500))
    time.sleep(0.5)  # The longer the recomputing takes, the further apart the stores may be.
    for client in clients:
        client.send(f"set {key} 0 0 1\r\nx\r\n".encode())
    assert {client.line() for client in clients} == {b"STORED"}


def test_a_large_key_that_takes_the_network(server, client):
    client.set("front:page", noise("page", 200_000))
    with reading(server, [*small_keys(client), "front:page"]):
        found = wait_until(lambda: findings(server, "300ms"), "a finding")
        assert list(found) == [("key_takes_network", "front:page")]
        assert list(client.stats("hotbytes"))[:2] == ["front%3Apage:bytes", "front%3Apage:requests"]
        shown = ctl("-s", address_of(server), "top", "-n", 1, "-i", "10ms", "--view", "keys")
    assert shown.partition("by bytes\n")[2].splitlines()[0].endswith("B/s  front:page")


def test_only_values_that_cross_the_network_count_as_bytes(client):
    client.set("large", b"v" * 200_000)
    for _ in range(50):
        assert client.command("touch large 0") == b"TOUCHED" and client.command("mg large s") == b"HD s200000"
    assert client.stats("hotbytes")["large:requests"] == 1


def test_hot_keys_by_misses(client):
    client.set("present", b"v")
    client.get_many(["present"] * 100 + ["absent:1"] * 20 + ["absent:2"] * 5)
    assert list(client.stats("hotmisses")) == ["absent%3A1", "absent%3A2"]


@pytest.mark.concurrent
def test_sixty_clients_that_recompute_one_key(server):
    stampede(server, "report\x1b")
    found = findings(server)
    assert list(found) == [("stampede", "report\\x1B")]
    assert server.stats("stampedes")["report%1B:clients"] == 60
    assert "60 clients, " in ctl("-s", address_of(server), "top", "-n", 1, "-i", "10ms", "--view", "keys")


def test_no_key_shows_under_x(start_server):
    server = start_server("-X")
    stampede(server, "secret")
    for group in ("hotbytes", "hotmisses", "stampedes"):
        assert server.connect().command(f"stats {group}").decode().endswith(f"stats {group} not allowed")
    text = ctl("-s", address_of(server), "explain", "-d", "100ms")
    assert "cannot look for hot keys" in text and "secret" not in text


def test_the_key_that_overloads_a_server_of_a_pool(start_server):
    busy, calm = start_server(), start_server()
    busy.connect().set("celebrity", b"v")
    pool = f"{address_of(busy)},{address_of(calm)}"

    def named():
        servers = json.loads(ctl("--pool", pool, "explain", "-d", "300ms", "--json"))["servers"]
        return [(each["server"], finding["name"], finding["subject"])
                for each in servers for finding in staged(each["findings"]) if finding["subject"]]

    with reading(busy, ["celebrity"] * 200):
        assert wait_until(named, "a finding") == [(address_of(busy), "odd_load", "celebrity")]


def test_zipf_traffic_on_a_cold_cache_is_healthy(server, client):
    """The first batch misses its most popular key about a hundred times, and stores it as often."""
    keys, weights = [f"user:{n}" for n in range(2000)], [1 / n for n in range(1, 2001)]
    dice = random.Random(1)
    for _ in range(5):
        wanted = dice.choices(keys, weights, k=800)
        hits = client.get_many(wanted)
        client.set_many((key, b"v" * 100) for key in wanted if key not in hits)
    assert "user%3A0:clients" not in client.stats("stampedes")
    with reading(server, wanted):
        assert findings(server, "300ms") == {}


def test_a_large_value_that_is_rarely_read_is_healthy(server, client):
    client.set("large", noise("large", 1_000_000))
    assert client.get("large")
    with reading(server, small_keys(client)):
        assert findings(server, "300ms") == {}


@pytest.mark.parametrize("place, setting", [("leaf", "tls_certificate"), ("chain", "tls_certificate"),
                                            ("authorities", "tls_ca")])
def test_a_certificate_that_is_about_to_expire(start_server, certificates, tmp_path, place, setting):
    chain, authorities, port = tmp_path / "chain.pem", tmp_path / "authorities.pem", free_port()

    def issue(start, end):
        """Dates the certificate in `place` from `start` to `end`, in days from now."""
        sources = {"leaf": certificates.stranger, "chain": certificates.ca, "authorities": certificates.ca}
        leaf, second, authority = (certificates.redated(source, start, end if name == place else 90)
                                   for name, source in sources.items())
        chain.write_text(leaf + second)
        # An authority that has a successor is no trouble.
        authorities.write_text(certificates.redated(certificates.ca, -1, 1) + authority)

    issue(-87, 3)
    server = start_server("-Z", "-o", f"ssl_chain_cert={chain},ssl_key={certificates.stranger_key}",
                          "-o", f"ssl_ca_cert={authorities}", "--metrics", f"127.0.0.1:{port}",
                          "-l", f"notls:127.0.0.1,127.0.0.1:{free_port()}")
    assert list(findings(server)) == [("certificate_expiring", setting)]
    expiry = samples(port)[f'ringcache_tls_expiry_time_seconds{{file="{setting}"}}']
    assert expiry == pytest.approx(time.time() + 3 * DAY, abs=600)
    # A certificate that lives for six days is healthy with three of them left.
    for dates in (-1, 90), (-3, 3):
        issue(*dates)
        assert server.connect().command("refresh_certs") == b"OK"
        assert findings(server) == {}


def test_a_snapshot_disk_that_fills(start_server, tmp_path):
    mount = 'mount -t tmpfs -o size=8m none "$0" && exec "$@"'
    with_small_disk = ["unshare", "--map-root-user", "--mount", "sh", "-c", mount, tmp_path]
    if run(*with_small_disk, "true").returncode != 0:
        pytest.skip("no file system can be mounted")
    server = start_server("-e", tmp_path / "cache", "-u", "root", wrapper=with_small_disk)
    server.connect().set_many((f"key:{n}", noise(f"key:{n}", 1000)) for n in range(2000))
    assert findings(server) == {}
    filler = f"/proc/{server.pid}/root{tmp_path}/filler"
    with open(filler, "wb") as file:
        file.write(bytes(7 * MIB))
    wait_until(lambda: server.stats()["snapshot_free_bytes"] <= MIB, "the next measurement")
    assert list(findings(server)) == [("snapshot_disk_full", None)]
    os.unlink(filler)


@pytest.mark.parametrize("size", [1, 1000, 300_000])
def test_the_room_that_a_save_needs_is_not_underestimated(start_server, tmp_path, size):
    server = start_server("-e", tmp_path / "cache")
    server.connect().set_many((f"key:{n}", noise(f"key:{n}", size)) for n in range(6_000_000 // (size + 600)))
    needed = server.stats()["snapshot_needed_bytes"]
    server.stop()
    assert needed / 2 < (tmp_path / "cache").stat().st_size <= needed


@pytest.mark.parametrize("end", ["kill", "failed save"])
def test_a_run_that_ended_without_saving(start_server, tmp_path, end):
    flags = "-e", tmp_path / "cache"
    first = start_server(*flags)
    assert findings(first) == {}
    if end == "kill":
        first.kill()
    else:
        first.connect().set_many((f"key:{n}", noise(f"key:{n}", 500_000)) for n in range(4))
        resource.prlimit(first.pid, resource.RLIMIT_FSIZE, (MIB, MIB))
        first.stop(status=os.EX_SOFTWARE)

    second = start_server(*flags)
    assert list(findings(second)) == [("last_run_unsaved", None)]
    started = second.stats()["snapshot_unsaved_time"]
    upgrade(second)
    assert second.stats()["snapshot_unsaved_time"] == started
    second.stop()

    third = start_server(*flags)
    upgrade(third)
    assert findings(third) == {}


def upgrade(server):
    client = server.connect()
    client.stats()
    server.send_signal(signal.SIGUSR2)
    wait_until(lambda: client.stats()["upgrades"] == 1, "the upgrade")


def test_a_server_without_a_snapshot_file_has_none_of_its_stats(server):
    assert {"snapshot_unsaved_time", "snapshot_free_bytes"}.isdisjoint(server.stats())
