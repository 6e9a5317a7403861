"""Compression as operators and clients see it: its settings, its figures, and replies that do not change."""
import itertools
import json
import random
import re
import socket
import struct

import pytest

from clients import Op, Status, binary_request, counter_extras, storage_extras
from harness import MIB, RINGCACHE_CTL, free_port, noise, run, wait_until
from metrics_helpers import samples
from takeover_helpers import ConfigFile
from test_shares import family, reload
from test_udp import UdpClient
from tool_helpers import address_of

MEGABYTES = 16
# The reserve keeps the items under test, while values that do not shrink fill the rest.
# One in thousands of those would be taken for text, and shrink once a dictionary has learnt it.
FILLERS_PLAIN = "--family", "filler:uncompressed=filler:"
KEPT = "-m", MEGABYTES, "--family", "kept=kept:", "--family-reserve", "kept=60%", *FILLERS_PLAIN
SIZES = 40, 300, 2000, 5000, 20_000, 128 * 1024
FILLERS = itertools.count()


def text(seed, size):
    """Shrinks to about a third, so that a large value is still large when it is compressed."""
    dice = random.Random(seed)
    records = (f'{{"state": "shipped", "currency": "EUR", "order": "{dice.getrandbits(128):x}"}}, '
               for _ in range(size // 70 + 1))
    return "".join(records).encode()[:size]


def store_texts(client, prefix, count, size=1000):
    items = {f"{prefix}{n}": text(n, size) for n in range(count)}
    assert client.set_many(items.items()) == []
    return items


def fill_until(client, condition, what):
    """Stores values that do not shrink, a few at a time, until the stats meet the condition."""
    def attempt():
        if condition(stats := client.stats()):
            return stats
        if not stats["compression_backlog"]:
            keys = [f"filler:{next(FILLERS)}" for _ in range(250)]
            client.set_many((key, noise(key, 4000)) for key in keys)  # under -M, some are refused
        return None

    return wait_until(attempt, what)


def compress(client, count):
    """Returns the stats once exactly so many items are compressed."""
    stats = fill_until(client, lambda stats: stats["compression_items"] >= count, f"{count} compressed items")
    assert stats["compression_items"] == count
    return stats


def overflow(client):
    """Returns the stats once a quarter of the memory has been evicted, and nothing waits to be compressed."""
    enough = client.stats()["evictions"] + MEGABYTES * MIB // 4 // 4000
    return fill_until(client, lambda stats: stats["evictions"] > enough and not stats["compression_backlog"],
                      "evictions")


def test_a_cache_with_room_compresses_nothing(start_server):
    client = start_server(*KEPT).connect()
    items = store_texts(client, "kept:", 8000)
    assert client.get_many(items) == items
    stats = client.stats()
    assert client.stats("settings")["compression"] == "auto"
    assert (stats["compression_state"], stats["compression_ratio"]) == ("idle", "1.00")
    names = "items", "bytes", "bytes_saved", "hits", "dictionaries", "backlog"
    assert [stats[f"compression_{name}"] for name in names] == [0] * len(names)


def test_values_that_do_not_shrink_are_reported_as_such(start_server):
    client = start_server("-m", MEGABYTES).connect()
    stats = fill_until(client, lambda stats: stats["compression_state"] == "no_gain", "a full cache")
    assert (stats["compression_items"], stats["compression_dictionaries"]) == (0, 0)


def test_a_reload_turns_compression_on_and_off(start_server, tmp_path):
    config = ConfigFile(tmp_path, compression="off")
    server = config.start(start_server, *KEPT)
    client = server.connect()
    items = store_texts(client, "kept:a", 3000)
    stats = overflow(client)
    assert (stats["compression_state"], stats["compression_values_compressed"]) == ("off", 0)
    assert stats["compression_dictionaries"] == 0

    config.change(compression="auto")
    assert reload(server) and client.stats("settings")["compression"] == "auto"
    compress(client, len(items))

    config.change(compression="off")
    assert reload(server) and client.stats("settings")["compression"] == "off"
    items |= store_texts(client, "kept:b", 3000)
    stats = overflow(client)
    assert (stats["compression_state"], stats["compression_items"]) == ("off", 3000)
    assert client.get_many(items) == items


def test_a_family_that_opts_out_stays_plain_and_reloads_change_that_both_ways(start_server, tmp_path):
    config = tmp_path / "config.toml"
    table = """[families]
        kept = {{ prefix = "kept:", reserve = "30%" }}
        filler = {{ prefix = "filler:", compression = "off" }}
        secret = {{ prefix = "secret:", reserve = "30%", compression = "{}" }}"""
    config.write_text(table.format("off"))
    server = start_server("--config", config, "-m", MEGABYTES)
    client = server.connect()
    secrets = store_texts(client, "secret:", 3000)
    store_texts(client, "kept:", 3000)
    compress(client, 3000)
    overflow(client)
    assert client.get_many(secrets) == secrets
    stats = client.stats()
    assert (stats["compression_items"], stats["compression_hits"]) == (3000, 0)

    config.write_text(table.format("auto"))
    assert reload(server)
    learnt = compress(client, 6000)["compression_dictionaries_learnt"]

    # The old dictionary must go even though the cache now has room, and so compresses nothing new.
    assert client.command(f"cache_memlimit {2 * MEGABYTES}") == b"OK"
    config.write_text(table.format("off"))
    assert reload(server)

    def only_a_new_dictionary_is_left():
        stats = client.stats()
        return (stats["compression_dictionaries_learnt"] > learnt
                and (stats["compression_dictionaries"], stats["compression_items"]) == (1, 3000))

    wait_until(only_a_new_dictionary_is_left, "the secrets to leave the dictionaries")
    assert client.stats()["compression_state"] == "idle"
    assert client.get_many(secrets) == secrets


def test_nothing_is_learnt_from_a_family_that_opts_out_and_has_no_share(start_server):
    client = start_server("-m", MEGABYTES, "--family", "secret:uncompressed=secret:").connect()
    store_texts(client, "secret:", 20_000)
    wait_until(lambda: client.stats()["compression_state"] == "no_gain", "a look at the full cache")
    stats = client.stats()
    assert (stats["compression_dictionaries_learnt"], stats["compression_values_compressed"]) == (0, 0)


def test_the_figures_agree_in_stats_metrics_and_top(start_server):
    port = free_port()
    server = start_server(*KEPT, "--metrics", port)
    client = server.connect()
    items = store_texts(client, "kept:", 6000)
    compress(client, 6000)
    some = dict(itertools.islice(items.items(), 10))
    assert client.get_many(some) == some

    stats, series = client.stats(), samples(port)
    taken, saved = stats["compression_bytes"], stats["compression_bytes_saved"]
    assert taken + saved == 6000 * 1000 and saved > taken and saved % 4096 == 0
    assert float(stats["compression_ratio"]) == pytest.approx((taken + saved) / taken, abs=0.011)
    assert stats["compression_hits"] == 10 and stats["compression_values_compressed"] == 6000
    assert float(stats["compression_cpu_seconds"]) > 0
    assert stats["compression_dictionaries"] >= 1 and stats["compression_dictionary_bytes"] > 0
    assert stats["bytes"] < stats["limit_maxbytes"]
    parts = [value for name, value in stats.items() if re.fullmatch(r"memory_\w+_bytes", name)]
    assert sum(parts) == stats["limit_maxbytes"]
    for name, stat in dict(items="items", bytes="bytes", saved_bytes="bytes_saved", ratio="ratio",
                           hits_total="hits").items():
        assert series[f"ringcache_compression_{name}"] == float(stats[f"compression_{stat}"])

    top = run(RINGCACHE_CTL, "-s", address_of(server), "top", "--count", 1).stdout
    assert re.search(rf"^compression +\w+ +saves [\d.]+ MiB; ratio {stats['compression_ratio']};", top, re.M)
    assert re.search(r"^  items +6,000 ", top, re.M)
    explained = run(RINGCACHE_CTL, "-s", address_of(server), "explain", "-d", "100ms", "--json")
    assert json.loads(explained.stdout)["healthy"]

    assert client.command("stats reset") == b"RESET"
    after = client.stats()
    assert (after["compression_hits"], after["compression_values_compressed"]) == (0, 0)
    assert (after["compression_items"], after["compression_bytes_saved"]) == (6000, saved)
    assert samples(port)["ringcache_compression_hits_total"] == 10


@pytest.mark.parametrize("share", [[], ["--family-reserve", "one=1,kept=1"]], ids=["sampled", "exact"])
def test_a_small_family_shows_its_plain_size_and_a_large_one_what_it_takes(start_server, share):
    server = start_server("-m", MEGABYTES, "-M", "--family", "kept=kept:,one=one:", *FILLERS_PLAIN, *share)
    client = server.connect()
    client.set("one:page", text(0, 100_000))
    store_texts(client, "kept:", 6000)
    plain = {name: family(server, name)["bytes"] for name in ("one", "kept")}
    compress(client, 6001)
    wait_until(lambda: family(server, "kept")["bytes"] < plain["kept"] / 2, "a new census")
    assert family(server, "one")["bytes"] == plain["one"]
    assert (plain["kept"] - family(server, "kept")["bytes"]) % 4096 == 0


def test_flush_all_drops_the_dictionaries(start_server):
    client = start_server(*KEPT).connect()
    items = store_texts(client, "kept:", 3000)
    assert compress(client, 3000)["compression_dictionaries"] >= 1
    assert client.command("flush_all") == b"OK"
    assert client.get_many(items) == {}
    wait_until(lambda: client.stats()["compression_dictionaries"] == 0, "the dictionaries to go")
    stats = client.stats()
    assert [stats[f"compression_{name}"] for name in ("items", "bytes", "dictionary_bytes")] == [0, 0, 0]
    items = store_texts(client, "kept:", 3000)
    compress(client, 3000)
    assert client.get_many(items) == items


CAS = 1 << 40  # of every item of the twins
FLAGS = 77


class Twins:
    """Two servers with the same items, which are all compressed in the first and plain in the second."""

    def __init__(self, start_server, copies):
        self.servers = [start_server(*KEPT, "-U", "-1", "--compression", mode) for mode in ("auto", "off")]
        self.keys = [[f"kept:{size}:{copy}" for size in SIZES] for copy in range(copies)]
        self.clients = [server.connect() for server in self.servers]
        for client in self.clients:
            store_texts(client, "kept:", 2000)  # enough to learn from
            for keys in self.keys:
                for key, size in zip(keys, SIZES):
                    assert client.meta(f"ms {key} {size} F{FLAGS} E{CAS}", text(key, size)).code == "HD"
        compress(self.clients[0], 2000 + copies * len(SIZES))

    def each_key(self, cases):
        """Gives each case items of its own, since one that is written or read often becomes plain."""
        return [(case, key) for case, keys in zip(cases, self.keys, strict=True) for key in keys]


def without_times(reply):
    return re.sub(rb"\b(la=|exp=|l|t)\d+", rb"\1", reply)


def exchange(client, request):
    """All the bytes that a text request gets back."""
    client.send(request + b"mn\r\n")
    return without_times(b"".join(iter(client.raw_line, b"MN\r\n")))


TEXT_REQUESTS = [
    "get KEY", "get KEY missing KEY", "gets KEY", "gat 1000 KEY", "gats 1000 KEY", "touch KEY 1000",
    "incr KEY 1", "decr KEY 1", "delete KEY", "me KEY",
    "append KEY 0 0 4\r\ntail", "prepend KEY 0 0 4\r\nhead", "add KEY 0 0 3\r\nnew",
    "replace KEY 1 0 3\r\nnew", f"cas KEY 1 0 3 {CAS}\r\nnew", "cas KEY 1 0 3 1\r\nnew",
    "mg KEY s", "mg KEY s v f c t h l k O1", "mg KEY v u", "mg KEY s v T1000 t", "mg KEY s v N30",
    "mg KEY s v T10 R30", "ms KEY 4 MA s\r\ntail", f"ms KEY 4 MP s C{CAS}\r\nhead", "ms KEY 3 I C1\r\nold",
    "md KEY I T1000", "md KEY x", "ma KEY v",
]


def test_text_and_meta_commands_answer_as_for_plain_items(start_server):
    twins = Twins(start_server, len(TEXT_REQUESTS))
    for line, key in twins.each_key(TEXT_REQUESTS):
        request = f"{line}\r\nmg KEY s v f h t\r\n".replace("KEY", key).encode()
        compressed, plain = (exchange(client, request) for client in twins.clients)
        assert compressed == plain, request
        assert not plain.startswith((b"ERROR", b"CLIENT_ERROR bad", b"CLIENT_ERROR invalid")), request
    assert twins.clients[0].stats()["compression_hits"] > len(TEXT_REQUESTS) * len(SIZES) // 2


def test_binary_commands_answer_as_for_plain_items(start_server):
    ttl = dict(extras=struct.pack(">I", 1000))
    new = dict(value=b"new", extras=storage_extras())
    cases = [*((op, {}) for op in (Op.GET, Op.GETQ, Op.GETK, Op.GETKQ, Op.DELETE)),
             *((op, ttl) for op in (Op.TOUCH, Op.GAT, Op.GATQ, Op.GATK, Op.GATKQ)),
             (Op.APPEND, dict(value=b"tail")), (Op.PREPEND, dict(value=b"head", cas=CAS)),
             (Op.INCR, dict(extras=counter_extras(1))), (Op.ADD, new), (Op.REPLACE, new),
             (Op.SET, new | dict(cas=CAS)), (Op.SET, new | dict(cas=1))]
    twins = Twins(start_server, len(cases))
    clients = [server.connect_binary() for server in twins.servers]

    def replies(client, op, key, fields):
        client.send(binary_request(op, key, **fields) + binary_request(Op.GET, key))
        both = [client.read_reply(), client.read_reply()]
        for reply in both:
            assert reply.status != Status.INVALID
            reply.cas = reply.cas if reply.cas in (0, CAS) else "new"
        return both

    for (op, fields), key in twins.each_key(cases):
        assert replies(clients[0], op, key, fields) == replies(clients[1], op, key, fields), (op, key)
    assert twins.clients[0].stats()["compression_hits"] > len(cases) * len(SIZES) // 2


def test_udp_answers_as_for_plain_items(start_server):
    cases = [lambda key: f"gets {key}\r\n".encode(), lambda key: f"mg {key} s v c\r\n".encode(),
             lambda key: binary_request(Op.GETK, key)]
    twins = Twins(start_server, len(cases))
    with UdpClient(twins.servers[0]) as compressed, UdpClient(twins.servers[1]) as plain:
        for client in compressed, plain:  # The largest reply is about a hundred datagrams.
            client.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, MIB)
        for number, (request, key) in enumerate(twins.each_key(cases)):
            reply = compressed.ask(number, request(key))
            assert text(key, int(key.split(":")[1])) in reply
            assert reply == plain.ask(number, request(key))
    assert twins.clients[0].stats()["compression_hits"] == len(cases) * len(SIZES)


def test_listings_classes_and_watchers_show_plain_sizes(start_server):
    twins = Twins(start_server, 1)
    assert twins.clients[0].command("delete_prefix filler:").startswith(b"DELETED")

    def listings(server):
        client, watcher = server.connect(), server.connect()
        numbers = {name: count for name, count in client.stats("items").items()
                   if name.endswith((":number", ":mem_requested")) and count}
        classes = sorted({int(name.split(":")[1]) for name in numbers})
        chunks = {name: count for name, count in client.stats("slabs").items()
                  if name.endswith(":used_chunks") and count}
        dumps = [client.lines(f"stats cachedump {number} 0") for number in classes]
        client.send(b"lru_crawler metadump all\r\n")
        dumps.append([re.sub(rb"cas=\d{1,12} ", b"", line) for line in iter(client.raw_line, b"END\r\n")])
        assert watcher.command("watch fetchers") == b"OK"
        client.get_many(twins.keys[0])
        watched = [re.sub(rb"(ts|gid|cfd)=\S+", b"", watcher.raw_line()) for _ in SIZES]
        assert sum(line.startswith(b"key=") for line in dumps[-1]) == 2000 + len(SIZES)
        return chunks, (numbers, client.stats("sizes"), watched,
                        [sorted(map(without_times, lines)) for lines in dumps])

    (chunks, compressed), (_, plain) = map(listings, twins.servers)
    assert compressed == plain
    assert chunks == {f"{name.split(':')[1]}:used_chunks": count for name, count in plain[0].items()
                      if name.endswith(":number")}
    assert twins.clients[0].stats()["compression_hits"] == len(SIZES)
