"""The stats groups, as dashboards and exporters read them."""
import re
import time

import pytest

from harness import MIB, wait_until

DASHBOARD_NUMBERS = """pid uptime time pointer_size curr_connections total_connections max_connections
    rejected_connections cmd_get cmd_set cmd_flush cmd_touch get_hits get_misses get_expired get_flushed
    delete_hits delete_misses incr_hits incr_misses decr_hits decr_misses cas_hits cas_misses cas_badval
    touch_hits touch_misses bytes_read bytes_written limit_maxbytes accepting_conns listen_disabled_num
    conn_yields threads bytes curr_items total_items evictions reclaimed expired_unfetched
    evicted_unfetched connection_structures""".split()


def by_class(stats):
    """{class: {name: value}} from `stats items` or `stats slabs`."""
    classes = {}
    for name, value in stats.items():
        if found := re.fullmatch(r"(?:items:)?(\d+):(\w+)", name):
            classes.setdefault(int(found[1]), {})[found[2]] = value
    return classes


def store_many_sizes(client):
    sizes = [int(1.2 ** n) for n in range(75)]
    assert client.set_many((f"k{n}", b"v" * size) for n, size in enumerate(sizes)) == []
    return sizes


def test_general_stats(start_on_loop, loop):
    server = start_on_loop("-m", "32", "-t", "3")
    stats = server.stats()
    assert [name for name in DASHBOARD_NUMBERS if not isinstance(stats.get(name), int)] == []
    assert (stats["pid"], stats["threads"], stats["limit_maxbytes"]) == (server.pid, 3, 32 * MIB)
    assert abs(stats["time"] - time.time()) < 30
    assert all(re.fullmatch(r"\d+\.\d{6}", stats[name]) for name in ("rusage_user", "rusage_system"))
    assert (stats["version"], stats["io_backend"]) == ("1.6.45", loop)
    assert re.match(r"\d+\.\d+\.\d+", stats["ringcache_version"])


def test_what_agents_read_without_a_default(server, client):
    """Zabbix's template and Munin's memcached_multi_ use these unchecked, and Datadog some of them."""
    client.set("a", "1")
    agent = server.connect()
    stats = agent.stats()
    assert {*DASHBOARD_NUMBERS, "version", "rusage_user", "rusage_system"} <= set(stats)
    assert stats["connection_structures"] == 2
    assert agent.stats("settings")["maxconns"] == stats["max_connections"]
    items, = by_class(agent.stats("items")).values()
    assert set(items) >= {"number", "age", "evicted", "evicted_nonzero", "evicted_time", "reclaimed",
                          "expired_unfetched", "evicted_unfetched"}
    slabs, = by_class(agent.stats("slabs")).values()
    assert set(slabs) >= {"chunk_size", "get_hits", "cmd_set", "delete_hits", "incr_hits", "decr_hits",
                          "cas_hits", "cas_badval", "touch_hits"}
    assert (slabs["used_chunks"], slabs["free_chunks"]) == (1, slabs["total_chunks"] - 1)


def test_commands_are_counted(client):
    client.set("a", "1")
    cas = client.items("gets a b c")[0].cas
    for key in "aab":
        client.store("cas", key, "2", suffix=cas)
    for line in ("incr a 1", "incr b 1", "decr a 1", "decr b 1", "touch a 0", "touch b 0", "delete a",
                 "delete a",
                 "flush_all"):
        client.command(line)
    expected = dict(cmd_get=3, get_hits=1, get_misses=2, cmd_set=4, total_items=2, cas_hits=1, cas_badval=1,
                    cas_misses=1, incr_hits=1, incr_misses=1, decr_hits=1, decr_misses=1, cmd_touch=2,
                    touch_hits=1, touch_misses=1, delete_hits=1, delete_misses=1, cmd_flush=1, curr_items=0,
                    bytes=0)
    stats = client.stats()
    assert {name: stats[name] for name in expected} == expected


@pytest.mark.concurrent
def test_counters_add_up_over_workers_and_protocols(start_on_loop):
    server = start_on_loop("-t", "4")
    for n in range(8):
        server.connect().set(f"k{n}", b"v" * 10_000)
        assert server.connect().meta(f"mg k{n} v").code == "VA"
        assert server.connect_binary().get(f"k{n}") == b"v" * 10_000
    wait_until(lambda: server.stats()["bytes_written"] >= 160_000, "the replies to be counted")
    stats = server.stats()
    assert (stats["cmd_set"], stats["get_hits"], stats["curr_items"]) == (8, 16, 8)
    assert 80_000 < stats["bytes_read"] < 90_000 and 80_000 < stats["bytes"] < 100_000
    assert stats["total_connections"] >= stats["curr_connections"] >= 25


def test_reset_clears_counters_and_keeps_gauges(server, client):
    client.set("a", "1")
    server.connect().get("a")
    assert client.command("stats reset") == b"RESET"
    client.get("b")
    stats = client.stats()
    assert stats["cmd_set"] == stats["get_hits"] == stats["total_items"] == 0
    assert stats["cmd_get"] == stats["curr_items"] == 1


def test_settings(start_server):
    settings = start_server("-m", "32", "-c", "100", "-I", "2m", "-M", "-C", "-F").stats("settings")
    expected = dict(maxbytes=32 * MIB, maxconns=100, item_size_max=2 * MIB, num_threads=2, evictions="off",
                    cas_enabled="no", flush_enabled="no")
    assert {name: settings[name] for name in expected} == expected
    assert [name for name, value in settings.items() if len(str(value).split()) != 1] == []


def test_items_and_slabs(client):
    sizes = store_many_sizes(client)
    items, slabs = client.stats("items"), client.stats("slabs")
    assert all(isinstance(value, int) for value in [*items.values(), *slabs.values()])
    assert slabs["active_slabs"] == len(by_class(slabs)) and slabs["total_malloced"] >= sum(sizes)
    items, slabs = by_class(items), by_class(slabs)
    assert list(slabs) == sorted(slabs) and set(items) <= set(slabs) <= set(range(1, 64))
    assert sum(figures["number"] for figures in items.values()) == len(sizes)
    assert all({"age", "evicted", "evicted_time", "outofmemory"} <= set(figures)
               for figures in items.values())
    chunk_sizes = [figures["chunk_size"] for figures in slabs.values()]
    assert chunk_sizes == sorted(set(chunk_sizes))
    for figures in slabs.values():
        assert {"total_pages", "cmd_set", "cas_hits", "cas_badval"} <= set(figures)
        assert figures["used_chunks"] + figures["free_chunks"] == figures["total_chunks"]
    assert sum(figures["cmd_set"] for figures in slabs.values()) == len(sizes)


def test_sizes(start_server):
    client = start_server("-o", "track_sizes").connect()
    assert client.set_many([("a", b"v" * 10), ("b", b"v" * 10), ("c", b"v" * 5000)]) == []
    histogram = {int(size): count for size, count in client.stats("sizes").items() if size.isdigit()}
    assert [histogram[size] for size in sorted(histogram)] == [2, 1] and max(histogram) > 5000


def test_conns_lists_listeners_and_the_clients_of_every_worker(start_on_loop):
    server = start_on_loop()
    clients = [server.connect() for _ in range(4)]
    assert [client.command("mn") for client in clients] == [b"MN"] * 4
    conns = server.stats("conns")
    states = {value: conns[name.replace("addr", "state")] for name, value in conns.items()
              if name.endswith(":addr")}
    assert states[f"tcp:127.0.0.1:{server.port}"] == "conn_listening"
    assert {f"tcp:127.0.0.1:{client.sock.getsockname()[1]}" for client in clients} <= set(states)


def test_detail_counts_by_prefix(start_server):
    server = start_server("-D", "/")
    client = server.connect()
    client.set("user/1", "1")
    server.connect().get_many(["user/1", "user/2", "page/1"])
    client.command("delete user/1")
    counted = ["PREFIX page get 1 hit 0 set 0 del 0", "PREFIX user get 2 hit 1 set 1 del 1"]
    assert client.command("stats detail off") == b"OK"
    client.get("user/1")
    assert sorted(line.decode() for line in client.lines("stats detail dump")) == counted
