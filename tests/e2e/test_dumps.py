"""Key listings: lru_crawler metadump and mgdump, and stats cachedump."""
import base64
import re
import time
from urllib.parse import unquote_to_bytes

import pytest

from harness import MIB, wait_until
from takeover_helpers import begin_upgrade, fill


def metadump(client, which="all"):
    """{key: {field: text}}. As in memcached, entries may end in a bare newline."""
    client.expect(f"lru_crawler metadump {which}\r\n", b"OK\r\n")
    entries = {}
    while (line := client.raw_line().rstrip()) != b"END":
        fields = dict(field.split("=", 1) for field in line.decode("ascii").split())
        entries[unquote_to_bytes(fields["key"])] = fields
    return entries


def test_a_listing_just_after_an_upgrade_has_every_key(start_on_loop):
    server = start_on_loop()
    keys, client = fill(server, count=20_000), server.connect()
    begin_upgrade(server)
    # The read comes first so that the listing follows a request that has had to wait for its key.
    client.send("mg key:19999\r\nlru_crawler mgdump all\r\n")
    assert (client.line(), client.line()) == (b"HD", b"OK")
    assert {line[3:].decode() for line in iter(client.line, b"EN")} == keys.keys()


def test_metadump_describes_live_items(server, client):
    odd_key = b"100% \r\n\x1b\xff"
    cas = server.connect_binary().set(odd_key, "1", ttl=1000)
    for key, ttl in (("read", 0), ("deleted", 0), ("expired", -1)):
        client.set(key, "1", ttl=ttl)
    client.get("read")
    client.command("delete deleted")
    entries = metadump(client, "hash")
    assert set(entries) == {odd_key, b"read"}
    assert (entries[b"read"]["exp"], entries[b"read"]["fetch"]) == ("-1", "yes")
    odd = entries[odd_key]
    assert (int(odd["cas"]), odd["fetch"]) == (cas, "no")
    assert abs(int(odd["exp"]) - 1000 - time.time()) < 60 and abs(int(odd["la"]) - time.time()) < 60


def test_metadump_of_one_class(client):
    client.set("small", "1")
    client.set("large", b"v" * 3000)
    assert list(metadump(client, metadump(client)[b"large"]["cls"])) == [b"large"]
    assert client.command("lru_crawler metadump 999").startswith(b"BADCLASS")


def test_mgdump_lines_can_be_sent_back(client):
    encoded = base64.b64encode(b"a b\0")
    client.set("plain", "1")
    client.meta(b"ms %b 1 b" % encoded, "2")
    started, *lines = client.lines("lru_crawler mgdump all", end=b"EN")
    assert started == b"OK"
    values = {line: client.meta(line + b" v").value for line in lines}
    assert values == {b"mg plain": b"1", b"mg %b b" % encoded: b"2"}


def test_cachedump_answers_for_every_class(client):
    sizes = {f"k{n}": 3 ** n for n in range(10)}
    assert client.set_many((key, b"v" * size) for key, size in sizes.items()) == []

    def listed():
        lines = [line.decode() for number in range(64)
                 for line in client.lines(f"stats cachedump {number} 0")]
        return dict(re.fullmatch(r"ITEM (\S+) \[(\d+) b; 0 s\]", line).groups() for line in lines)

    wait_until(lambda: listed() == {key: str(size) for key, size in sizes.items()}, "every item to be listed")
    assert client.command("stats cachedump 64 0") == b"CLIENT_ERROR Illegal slab id"


def test_dumps_can_be_forbidden(start_server):
    client = start_server("-X").connect()
    client.set("secret", "1")
    for line in ("lru_crawler metadump all", "lru_crawler mgdump all", "stats cachedump 1 0"):
        assert b"not allowed" in client.command(line)


@pytest.mark.concurrent
def test_a_slow_dump_is_streamed_and_misses_nothing_while_the_index_grows(start_on_loop):
    server = start_on_loop("-m", "128")
    client = server.connect()
    keys = [f"{n:%>100}" for n in range(50_000)]  # escaping makes a listing of 18 MB
    assert client.set_many((key, b"1") for key in keys) == []
    before = server.resident_bytes()
    slow, quitter = server.connect(), server.connect()
    slow.expect(b"lru_crawler metadump hash\r\n", b"OK\r\n")
    quitter.send(b"lru_crawler metadump hash\r\n")
    first = slow.raw_line()
    server.assert_resident_within(before + 8 * MIB, peak=False)
    quitter.reset()
    assert client.set_many((f"new{n}", b"1") for n in range(60_000)) == []
    listed = {first.split()[0], *(line.split()[0] for line in iter(slow.raw_line, b"END\r\n"))}
    assert len({b"key=" + key.replace("%", "%25").encode() for key in keys} - listed) == 0
    assert slow.command("mn") == b"MN"
