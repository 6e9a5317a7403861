"""The text protocol, byte for byte."""
import time

import pytest

from clients import storage_request
from harness import MIB, wait_until

BAD_LINE = b"CLIENT_ERROR bad command line format\r\n"
TOO_LARGE = b"SERVER_ERROR object too large for cache"
LONG_KEY = b"k" * 251

CONVERSATIONS = {
    "set": [(b"set a 4294967295 0 2\r\nhi\r\nget a b a\r\n",
             b"STORED\r\nVALUE a 4294967295 2\r\nhi\r\nVALUE a 4294967295 2\r\nhi\r\nEND\r\n")],
    "empty value": [(b"set a 0 0 0\r\n\r\nget a\r\n", b"STORED\r\nVALUE a 0 0\r\n\r\nEND\r\n")],
    "value like a reply": [(b"set a 0 0 7\r\n\r\nEND\r\n\r\nget a\r\n",
                            b"STORED\r\nVALUE a 0 7\r\n\r\nEND\r\n\r\nEND\r\n")],
    "add and replace": [(b"replace a 0 0 1\r\n1\r\n", b"NOT_STORED\r\n"),
                        (b"add a 0 0 1\r\n2\r\nadd a 0 0 1\r\n3\r\n", b"STORED\r\nNOT_STORED\r\n"),
                        (b"replace a 9 0 1\r\n4\r\nget a\r\n", b"STORED\r\nVALUE a 9 1\r\n4\r\nEND\r\n")],
    "append keeps flags and expiry": [
        (b"append a 0 0 1\r\nx\r\nprepend a 0 0 1\r\nx\r\n", b"NOT_STORED\r\nNOT_STORED\r\n"),
        (b"set a 5 0 1\r\nb\r\nappend a 6 -1 1\r\nc\r\nprepend a 7 -1 1\r\na\r\n", b"STORED\r\n" * 3),
        (b"get a\r\n", b"VALUE a 5 3\r\nabc\r\nEND\r\n")],
    "delete": [(b"set a 0 0 1\r\n1\r\ndelete a\r\ndelete a 0\r\n", b"STORED\r\nDELETED\r\nNOT_FOUND\r\n")],
    "counters": [(b"incr n 1\r\nset n 3 0 1\r\n9\r\nincr n 1\r\n", b"NOT_FOUND\r\nSTORED\r\n10\r\n"),
                 (b"decr n 11\r\nincr n 18446744073709551615\r\n", b"0\r\n18446744073709551615\r\n"),
                 (b"incr n 2\r\n", b"1\r\n")],
    "counters have no padding": [(b"set n 3 0 3\r\n100\r\ndecr n 91\r\nget n\r\n",
                                  b"STORED\r\n9\r\nVALUE n 3 1\r\n9\r\nEND\r\n")],
    "not a counter": [(b"set n 0 0 2\r\nab\r\nincr n 1\r\n",
                       b"STORED\r\nCLIENT_ERROR cannot increment or decrement non-numeric value\r\n")],
    "touch": [(b"touch a 9\r\nset a 0 0 1\r\n1\r\ntouch a -1\r\nget a\r\n",
               b"NOT_FOUND\r\nSTORED\r\nTOUCHED\r\nEND\r\n")],
    "gat": [(b"set a 0 0 1\r\n1\r\ngat -1 a b\r\nget a\r\n",
             b"STORED\r\nVALUE a 0 1\r\n1\r\nEND\r\nEND\r\n")],
    "negative expiry": [(b"set a 0 0 1\r\n1\r\nset a 0 -1 1\r\n2\r\nget a\r\n",
                         b"STORED\r\nSTORED\r\nEND\r\n")],
    "over 30 days is a date": [(b"set a 0 2592000 1\r\n1\r\nset b 0 2592001 1\r\n2\r\nget a b\r\n",
                                b"STORED\r\nSTORED\r\nVALUE a 0 1\r\n1\r\nEND\r\n")],
    "flush_all": [(b"set a 0 0 1\r\n1\r\nflush_all\r\nset b 0 0 1\r\n2\r\nget a b\r\n",
                   b"STORED\r\nOK\r\nSTORED\r\nVALUE b 0 1\r\n2\r\nEND\r\n")],
    "noreply": [(b"set a 0 0 1 noreply\r\n1\r\nadd a 0 0 1 noreply\r\n2\r\nincr a 4 noreply\r\n"
                 b"touch a 99 noreply\r\ndelete b noreply\r\ncas b 0 0 1 1 noreply\r\n3\r\n"
                 b"verbosity 0 noreply\r\nget a\r\n", b"VALUE a 0 1\r\n5\r\nEND\r\n")],
    "noreply silences errors": [(b"set a 0 0 1 noreply\r\nx\r\nincr a 1 noreply\r\nincr a x noreply\r\n",
                                 b"")],
    "spaces and bare newlines": [(b"set  a 0  0 1 \r\n1\r\nget a \r\nget a\n",
                                  b"STORED\r\n" + b"VALUE a 0 1\r\n1\r\nEND\r\n" * 2)],
    "version": [(b"version\r\nverbosity 0\r\n", b"VERSION 1.6.45\r\nOK\r\n")],
}

MALFORMED = [
    (b"\r\n", BAD_LINE),
    (b"get\r\n", BAD_LINE),
    (b"bogus\r\n", b"ERROR\r\n"),
    (b"GET a\r\n", b"ERROR\r\n"),
    (b"get " + LONG_KEY + b"\r\n", BAD_LINE),
    (b"delete " + LONG_KEY + b"\r\n", BAD_LINE),
    (b"set " + LONG_KEY + b" 0 0 1\r\nx\r\n", BAD_LINE),
    (b"set a x 0 2\r\nmn\r\n", BAD_LINE),
    (b"set a 0 x 2\r\nmn\r\n", BAD_LINE),
    (b"set a 0 0 -1\r\n", BAD_LINE),
    (b"set a 0 0 1\r\nxyz", b"CLIENT_ERROR bad data chunk\r\n"),
    (b"incr a -1\r\n", b"CLIENT_ERROR invalid numeric delta argument\r\n"),
    (b"incr a 18446744073709551616\r\n", b"CLIENT_ERROR invalid numeric delta argument\r\n"),
    (b"touch a x\r\n", b"CLIENT_ERROR invalid exptime argument\r\n"),
    (b"gat x a\r\n", b"CLIENT_ERROR invalid exptime argument\r\n"),
    (b"flush_all x\r\n", b"CLIENT_ERROR invalid exptime argument\r\n"),
    (b"stats bogus\r\n", b"ERROR\r\n"),
]


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_conversation(client, name):
    for request, reply in CONVERSATIONS[name]:
        client.expect(request, reply)
    client.expect(b"mn\r\n", b"MN\r\n")


def test_malformed_commands_cost_nothing_else(client):
    client.set("a", "1")
    for request, error in MALFORMED:
        client.expect(request + b"get a\r\n", error + b"VALUE a 0 1\r\n1\r\nEND\r\n")


def test_keys_of_250_bytes_and_of_any_language(client):
    for key in ("k" * 250, "ключ:鍵"):
        client.set(key, key)
        assert client.get(key) == key.encode()


def test_cas_wins_once(client):
    assert client.store("cas", "a", "0", suffix=1) == b"NOT_FOUND"
    client.set("a", "1")
    (item,) = client.items("gets a")
    assert client.items("gats 100 a") == [item]
    assert client.store("cas", "a", "2", suffix=item.cas) == b"STORED"
    assert client.store("cas", "a", "3", suffix=item.cas) == b"EXISTS"
    assert client.get("a") == b"2"


def test_every_change_renews_the_cas_number(client):
    seen = []
    for change in (b"set a 0 0 1\r\n1", b"incr a 1", b"append a 0 0 1\r\n1",
                   b"delete a noreply\r\nadd a 0 0 1\r\n1"):
        client.command(change)
        seen.append(client.items("gets a")[0].cas)
    assert len(set(seen)) == 4 and 0 not in seen


def test_cas_can_be_turned_off(start_server):
    client = start_server("-C").connect()
    client.set("a", "1")
    assert client.items("gets a")[0].cas == 0


@pytest.mark.parametrize("limit", [MIB, 5 * MIB])
def test_item_size_limit(start_on_loop, limit):
    client = start_on_loop("-I", limit).connect()
    largest = b"v" * (limit - 60)  # memcached's header, CAS number, key and line end make up the rest
    client.set("k", largest)
    assert client.get("k") == largest
    assert client.store("append", "k", "v") != b"STORED"
    assert client.get("k") == largest
    assert client.store("set", "k", largest + b"v") == TOO_LARGE
    assert client.get("k") is None, "a refused set must not leave the old value to be read"


def test_a_refused_value_is_not_run_as_commands(start_on_loop):
    client = start_on_loop().connect()
    client.set("a", "1")
    commands = b"delete a\r\n" * 200_000
    assert client.store("set", "b", commands) == TOO_LARGE
    client.send(storage_request("set", "b", commands, suffix="noreply"))
    assert client.get("a") == b"1"


def test_items_expire(client):
    client.set("relative", "1", ttl=2)
    client.set("absolute", "1", ttl=int(time.time()) + 2)
    client.set("far", "1", ttl=int(time.time()) + 1000)
    client.expect(b"set touched 0 2 1\r\n1\r\ntouch touched 1000\r\n", b"STORED\r\nTOUCHED\r\n")
    keys = ["relative", "absolute", "touched", "far"]
    wait_until(lambda: set(client.get_many(keys)) == {"touched", "far"}, "two of the items to expire")


def test_delayed_flush_waits_for_the_whole_delay(client):
    client.set("before", "1")
    start = time.monotonic()
    assert client.command("flush_all 2") == b"OK"
    wait_until(lambda: client.get("before") is None, "the flush")
    assert time.monotonic() - start >= 1  # the server counts whole seconds
    client.set("after", "1")
    assert client.get("after") == b"1"


def test_flush_all_can_be_forbidden(start_server):
    client = start_server("-F").connect()
    client.set("a", "1")
    assert client.command("flush_all") == b"CLIENT_ERROR flush_all not allowed"
    assert client.get("a") == b"1"


def test_tuning_commands_check_their_arguments(client):
    for line in ("slabs automove 1", "lru mode flat", "lru_crawler sleep 100", "lru_crawler tocrawl 10"):
        assert client.command(line) == b"OK", line
    for line in ("slabs", "slabs bogus", "lru mode bogus", "lru_crawler sleep x", "cache_memlimit x"):
        assert b"ERROR" in client.command(line), line


def test_flags_over_32_bits_are_cut_as_in_memcached(server):
    server.connect().expect(b"set k 4294967301 0 1\r\nv\r\nget k\r\n",
                            b"STORED\r\nVALUE k 5 1\r\nv\r\nEND\r\n")


@pytest.mark.parametrize("flags, overhead", [([], 59), (["-C"], 51)])
def test_the_largest_value_is_memcacheds(start_server, start_memcached, flags, overhead):
    for server in (start_server(*flags), start_memcached(*flags)):
        for excess, reply in ((0, b"STORED"), (1, TOO_LARGE)):
            size = 2**20 - overhead - 1 + excess
            server.connect().expect(b"set k 0 0 %d\r\n%s\r\n" % (size, b"v" * size), reply + b"\r\n")
