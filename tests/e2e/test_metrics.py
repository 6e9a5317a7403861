"""The metrics port, against Prometheus's own tools."""
from concurrent.futures import ThreadPoolExecutor

import pytest

from clients import TIMEOUT, Connection, dial
from harness import MIB, free_port, noise, run, wait_until
from metrics_helpers import fetch, samples

LATENCY = "ringcache_flash_read_duration_seconds"
DASHBOARD_NAMES = """up version uptime_seconds commands_total current_bytes limit_bytes current_items
    items_total items_evicted_total items_reclaimed_total current_connections max_connections
    connections_total read_bytes_total written_bytes_total""".split()


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def server(start_server, port):
    return start_server("--metrics", f"127.0.0.1:{port}", "-m", "32")


@pytest.fixture
def flash_server(start_server, port, tmp_path):
    return start_server("--metrics", f"127.0.0.1:{port}", "-m", "16",
                        "-o", f"ext_path={tmp_path}/flash:64m,ext_recache_rate=0")


@pytest.mark.concurrent
def test_metrics_count_what_clients_did(client, port):
    client.set("a", "1")
    client.store("cas", "b", "1", suffix=1)
    client.get_many("abc")
    client.command("stats reset")
    found = samples(port)
    assert {f"memcached_{name}" for name in DASHBOARD_NAMES} <= {series.split("{")[0] for series in found}
    commands = {("set", "hit"): 1, ("cas", "miss"): 1, ("get", "hit"): 1, ("get", "miss"): 2}
    assert commands == {(command, status): found['memcached_commands_total{command="%s",status="%s"}'
                                                 % (command, status)] for command, status in commands}
    assert found["memcached_current_items"] == found["memcached_current_connections"] == 1
    parts = [value for series, value in found.items() if series.startswith("ringcache_memory_bytes")]
    assert sum(parts) == found["memcached_limit_bytes"] == 32 * MIB


def test_promtool_accepts_the_metrics(flash_server, port):
    client = flash_server.connect()
    assert client.set_many((f"k{n}", noise(n, 3 ** n)) for n in range(12)) == []
    done = run("promtool", "check", "metrics", input=fetch(port, "/metrics"))
    # memcached_exporter gives the uptime this name and this type.
    assert done.stdout + done.stderr == \
        'memcached_uptime_seconds counter metrics should have "_total" suffix\n'


def counters(port):
    lines = [line.split() for line in fetch(port, "/metrics").splitlines()]
    names = {words[2] for words in lines if words[1] == "TYPE" and words[3] == "counter"}
    return {words[0]: float(words[1]) for words in lines if words[0].split("{")[0] in names}


@pytest.mark.concurrent
def test_no_counter_falls(server, client, port):
    def swap(connection):
        for _ in range(20):
            connection.expect(b"cas a 0 0 1 0 noreply\r\n1\r\ncas b 0 0 1 1 noreply\r\n1\r\n" * 500
                              + b"mn\r\n", b"MN\r\n")

    def check():
        now = counters(port)
        assert {series: value for series, value in last.items() if now.get(series, 0) < value} == {}
        assert now['memcached_commands_total{command="set",status="hit"}'] == 401
        last.update(now)

    last = {}
    assert client.set_many([*((f"k{n}", noise(n, 100_000)) for n in range(400)), ("a", b"1")]) == []
    with ThreadPoolExecutor() as pool:
        jobs = [pool.submit(swap, server.connect()) for _ in range(2)]
        wait_until(lambda: check() or all(job.done() for job in jobs), "the traffic to end", 4 * TIMEOUT)
    assert [job.exception() for job in jobs] == [None, None]
    for command, reply in ("stats reset", b"RESET"), ("cache_memlimit 16", b"OK"), ("flush_all", b"OK"):
        assert client.command(command) == reply
        check()
    wait_until(lambda: check() or client.stats()["curr_items"] == 0, "the flush to be swept")
    check()
    assert last['memcached_commands_total{command="cas",status="miss"}'] == 20_000


def test_flash_has_the_exporters_series_and_a_histogram(flash_server, port):
    exported = dict(
        compact_lost_total="compact_lost", compact_rescued_total="compact_rescues",
        compact_skipped_total="compact_skipped", pages_allocated_total="page_allocs",
        pages_evicted_total="page_evictions", pages_reclaimed_total="page_reclaims",
        bytes_limit="limit_maxbytes", io_queue_depth="io_queue",
        **{f"{unit}_{verb}_total": f"{unit}_{verb}"
           for unit in ("objects", "bytes") for verb in ("evicted", "read", "written")},
        **{name: name for name in "pages_free pages_used objects_used bytes_used bytes_fragmented".split()})
    client = flash_server.connect()
    assert client.set_many((f"k{n}", noise(n, 100_000)) for n in range(300)) == []
    assert len(client.get_many([f"k{n}" for n in range(300)])) == 300

    def agree():
        found, stats = samples(port), client.stats()
        return all(found[f"memcached_extstore_{series}"] == stats[f"extstore_{stat}"]
                   for series, stat in exported.items())

    wait_until(agree, "the tier to rest")
    found = samples(port)
    buckets = [value for series, value in found.items() if series.startswith(f"{LATENCY}_bucket")]
    assert buckets == sorted(buckets) and found[f"{LATENCY}_sum"] > 0
    assert buckets[-1] == found[f"{LATENCY}_count"] == found["memcached_extstore_objects_read_total"] > 0
    assert [series for series, value in found.items() if "flash_state" in series and value] == [
        'ringcache_flash_state{state="working"}']


def test_no_flash_series_without_flash(server, port):
    assert [series for series in samples(port) if "flash" in series or "extstore" in series] == []


@pytest.mark.concurrent
def test_no_counter_falls_while_flash_overflows(flash_server, port):
    client, last = flash_server.connect(), {}
    for batch in range(24):
        keys = [f"k{batch}:{n}" for n in range(50)]
        assert client.set_many((key, noise(key, 100_000)) for key in keys) == []
        client.get_many([f"k{batch // 2}:{n}" for n in range(10)])
        client.command("stats reset")
        now = counters(port)
        assert {series: value for series, value in last.items() if now.get(series, 0) < value} == {}
        last = now
    assert last["memcached_extstore_pages_evicted_total"] > 0
    assert last["memcached_extstore_bytes_evicted_total"] > 0


@pytest.mark.parametrize("request_bytes, status", [
    (b"GET /healthz HTTP/1.0\r\n\r\n", 200), (b"GET /other HTTP/1.1\r\n\r\n", 404), (b"stats\r\n", 400),
    (b"GET /livez HTTP/1.0\r\n\r\n", 200),
    (b"POST /metrics HTTP/1.1\r\nContent-Length: 50000\r\n\r\n" + b"x" * 50_000, 405), (b"x" * 50_000, 431),
], ids=lambda value: value if isinstance(value, int) else "")
def test_each_request_gets_a_whole_answer(server, port, request_bytes, status):
    with Connection(dial(("127.0.0.1", port))) as web:
        web.send(request_bytes)
        head, _, body = web.read_to_end().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 %d " % status) and b"Content-Length: %d\r\n" % len(body) in head


def test_idle_clients_neither_pile_up_nor_keep_a_scraper_out(server, port):
    before = server.descriptors()
    idle = [dial(("127.0.0.1", port)) for _ in range(60)]
    assert fetch(port, "/healthz") == "OK\n"
    assert server.descriptors() <= before + 20
    for sock in idle:
        sock.close()
