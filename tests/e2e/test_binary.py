"""The binary protocol."""
import struct

import pytest

from clients import BINARY_HEADER, Op, Status, binary_request, counter_extras, storage_extras
from harness import MIB

PLAIN = storage_extras()
NO_CREATE = 0xFFFFFFFF


@pytest.fixture
def binary(server):
    return server.connect_binary()


def replies_to(binary, *requests):
    """The replies to a batch that a no-op ends."""
    binary.send(b"".join(requests) + binary_request(Op.NOOP))
    replies = []
    while (reply := binary.read_reply()).op != Op.NOOP:
        replies.append(reply)
    return replies


def test_get_returns_flags_cas_and_opaque(binary, client):
    cas = binary.set("a", "hello", flags=0xDEADBEEF)
    reply = binary.call(Op.GET, "a", opaque=0x01020304)
    assert (reply.extras, reply.key, reply.value) == (b"\xde\xad\xbe\xef", b"", b"hello")
    assert (reply.op, reply.opaque, reply.cas) == (Op.GET, 0x01020304, cas)
    assert binary.call(Op.GETK, "a").key == b"a"
    client.expect(b"gets a\r\n", b"VALUE a 3735928559 5 %d\r\nhello\r\nEND\r\n" % cas)


def test_misses(binary):
    reply = binary.call(Op.GET, "a")
    assert (reply.status, reply.value, reply.cas) == (Status.NOT_FOUND, b"Not found", 0)
    reply = binary.call(Op.GETK, "a")
    assert (reply.status, reply.key, reply.value) == (Status.NOT_FOUND, b"a", b"")


def test_conditional_stores(binary):
    assert binary.call(Op.REPLACE, "a", "x", PLAIN).status == Status.NOT_FOUND
    assert binary.call(Op.APPEND, "a", "x").status == Status.NOT_STORED
    assert binary.call(Op.ADD, "a", "x", PLAIN).status == Status.OK
    assert binary.call(Op.ADD, "a", "x", PLAIN).status == Status.EXISTS
    assert binary.call(Op.REPLACE, "a", "b", PLAIN).status == Status.OK
    assert binary.call(Op.APPEND, "a", "c").status == Status.OK
    assert binary.call(Op.PREPEND, "a", "a").status == Status.OK
    assert binary.get("a") == b"abc"


@pytest.mark.parametrize("op, value, extras", [
    (Op.SET, "2", PLAIN), (Op.REPLACE, "2", PLAIN), (Op.APPEND, "2", b""), (Op.DELETE, "", b""),
    (Op.INCR, "", counter_extras(1))], ids=lambda part: getattr(part, "name", ""))
def test_cas_guards_every_change(binary, op, value, extras):
    cas = binary.set("a", "1")
    assert binary.call(op, "a", value, extras, cas=cas + 1).status == Status.EXISTS
    assert binary.get("a") == b"1"
    assert binary.call(op, "a", value, extras, cas=cas).status == Status.OK
    assert binary.get("a") != b"1"


def test_counters(binary):
    def count(op, *extras):
        return struct.unpack(">Q", binary.call(op, "n", extras=counter_extras(*extras)).value)[0]

    assert binary.call(Op.INCR, "n", extras=counter_extras(1, 5, NO_CREATE)).status == Status.NOT_FOUND
    assert [count(Op.INCR, 1, 5), count(Op.INCR, 10), count(Op.DECR, 99)] == [5, 15, 0]
    assert [count(Op.INCR, 2**64 - 1), count(Op.INCR, 3)] == [2**64 - 1, 2]
    binary.set("n", "word")
    assert binary.call(Op.INCR, "n", extras=counter_extras(1)).status == Status.NOT_A_NUMBER


def test_touch_and_get_and_touch(binary, client):
    assert binary.call(Op.TOUCH, "a", extras=struct.pack(">I", 9)).status == Status.NOT_FOUND
    binary.set("a", "1")
    for op, ttl, key, value in ((Op.TOUCH, 1000, b"", b""), (Op.GAT, 2000, b"", b"1"),
                                (Op.GATK, 3000, b"a", b"1")):
        reply = binary.call(op, "a", extras=struct.pack(">I", ttl))
        assert (reply.status, reply.key, reply.value) == (Status.OK, key, value)
        assert ttl - 60 <= int(client.meta("mg a t").flags["t"]) <= ttl


def test_quiet_opcodes_report_only_hits_and_failures(binary):
    replies = replies_to(
        binary,
        binary_request(Op.SETQ, "a", "1", PLAIN), binary_request(Op.ADDQ, "a", "2", PLAIN, opaque=1),
        binary_request(Op.APPENDQ, "a", "0"), binary_request(Op.INCRQ, "a", extras=counter_extras(5)),
        binary_request(Op.GETKQ, "b"), binary_request(Op.GETKQ, "a", opaque=2),
        binary_request(Op.DELETEQ, "b", opaque=3), binary_request(Op.FLUSHQ), binary_request(Op.GETQ, "a"))
    assert [(reply.op, reply.opaque, reply.status) for reply in replies] == [
        (Op.ADDQ, 1, Status.EXISTS), (Op.GETKQ, 2, Status.OK), (Op.DELETEQ, 3, Status.NOT_FOUND)]
    assert replies[1].value == b"15"


def test_a_long_quiet_multi_get(start_on_loop):
    binary = start_on_loop().connect_binary()
    stored = {b"k%d" % n: b"v%d" % n for n in range(0, 3000, 2)}
    assert replies_to(binary, *(binary_request(Op.SETQ, *pair, PLAIN) for pair in stored.items())) == []
    replies = replies_to(binary, *(binary_request(Op.GETKQ, f"k{n}") for n in range(3000)))
    assert [(reply.key, reply.value) for reply in replies] == list(stored.items())


def test_large_values(start_on_loop):
    binary = start_on_loop().connect_binary()
    value = bytes(range(250)) * 4000
    binary.set("a", value)
    assert binary.get("a") == value
    assert binary.call(Op.SET, "a", b"v" * MIB, PLAIN).status == Status.TOO_LARGE
    assert binary.get("a") is None


def test_version_and_stats(server, binary):
    assert binary.call(Op.VERSION).value == b"1.6.45"
    for group in ("", "settings"):
        *replies, last = replies_to(binary, binary_request(Op.STAT, group, opaque=7))
        assert (last.key, last.value, last.opaque) == (b"", b"", 7)
        assert [reply.key.decode() for reply in replies] == list(server.stats(group))
    assert binary.call(Op.STAT, "bogus").status == Status.NOT_FOUND


def test_unknown_opcodes_and_sasl_without_sasl(binary):
    for request in ((0x7F, "key", "body"), (Op.SASL_LIST,), (Op.SASL_AUTH, "PLAIN", "\0user\0word")):
        assert binary.call(*request).status == Status.UNKNOWN_COMMAND
    assert binary.call(Op.NOOP).status == Status.OK


@pytest.mark.parametrize("request_bytes", [
    binary_request(Op.GET), binary_request(Op.GET, "k" * 251), binary_request(Op.SET, "a", "no extras"),
    BINARY_HEADER.pack(0x80, Op.SET, 10, 8, 0, 0, 4, 0, 0) + b"x" * 18,
], ids=["no key", "long key", "no extras", "body shorter than its parts"])
def test_a_malformed_request_gets_an_error_and_ends_the_connection(binary, client, request_bytes):
    binary.send(request_bytes)
    assert binary.read_reply().status in (Status.INVALID, Status.UNKNOWN_COMMAND)
    assert binary.read_to_end() == b""
    assert client.stats()["curr_items"] == 0


def test_quit(server):
    loud, quiet = server.connect_binary(), server.connect_binary()
    assert loud.call(Op.QUIT).status == Status.OK
    quiet.send(binary_request(Op.QUITQ))
    assert loud.read_to_end() == quiet.read_to_end() == b""


def test_the_protocol_can_be_fixed(start_server):
    server = start_server("-B", "binary")
    assert server.connect_binary().call(Op.NOOP).status == Status.OK
    text = server.connect()
    text.send(b"version\r\n" * 3)
    assert text.read_to_end() == b""
    assert b"ERROR" in start_server("-B", "ascii").connect().command(binary_request(Op.NOOP))
