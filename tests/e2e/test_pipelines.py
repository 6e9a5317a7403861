"""Long and broken-up input on both loops: pipelines, multi-gets and back-pressure."""
import random
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from clients import storage_request
from harness import MIB, noise


@pytest.fixture
def server(start_on_loop):
    return start_on_loop()


def exchange(client, requests, reply_size):
    """Sends and reads at once, as a client must when neither side can buffer the whole."""
    with ThreadPoolExecutor(1) as pool:
        sending = pool.submit(client.send, requests)
        replies = client.read(reply_size)
        sending.result()
    return replies


def test_a_byte_at_a_time(client):
    for byte in b"set a 1 0 4\r\nx\r\ny\r\nms b 1\r\n2\r\nget a b\r\n":
        client.send(bytes([byte]))
        time.sleep(0.001)
    client.expect(b"", b"STORED\r\nHD\r\nVALUE a 1 4\r\nx\r\ny\r\nVALUE b 0 1\r\n2\r\nEND\r\n")


def test_a_long_pipeline_runs_in_order(client):
    client.set("n", "0")
    expected = b"".join(b"%d\r\n" % n for n in range(1, 50_001))
    assert exchange(client, b"incr n 1\r\n" * 50_000, len(expected)) == expected


def test_each_get_in_a_pipeline_sees_the_set_before_it(client):
    rng = random.Random(1)
    values = [rng.randbytes(int(2 ** rng.uniform(0, 19))) for _ in range(300)]
    requests = b"".join(storage_request("set", "a", value) + b"get a\r\n" for value in values)
    expected = b"".join(b"STORED\r\nVALUE a 0 %d\r\n%b\r\nEND\r\n" % (len(value), value) for value in values)
    intact = exchange(client, requests, len(expected)) == expected
    assert intact


@pytest.mark.parametrize("verb", [b"get", b"gat 1000"])
def test_a_multi_get_of_a_hundred_thousand_keys(client, verb):
    assert client.set_many((f"key:{n}", b"%06d" % n) for n in range(0, 100_000, 10)) == []
    request = verb + b"".join(b" key:%d" % n for n in range(100_000)) + b" \r\nmn\r\n"
    expected = b"".join(b"VALUE key:%d 0 6\r\n%06d\r\n" % (n, n) for n in range(0, 100_000, 10))
    expected += b"END\r\nMN\r\n"
    intact = exchange(client, request, len(expected)) == expected
    assert intact


def test_a_multi_get_longer_than_memory_is_not_buffered(server, client):
    client.set("last", "1")
    keys = b" %b" % (b"k" * 249) * 4000
    client.send(b"get")
    for _ in range(48):
        client.send(keys)
    client.expect(b" last\r\n", b"VALUE last 0 1\r\n1\r\nEND\r\n")
    server.assert_resident_within(32 * MIB)


@pytest.mark.parametrize("size", [2000, 500_000])
def test_replies_larger_than_memory_wait_for_the_reader(server, client, size):
    count = 100_000_000 // size
    client.set("a", b"v" * size)
    hit = b"VALUE a 0 %d\r\n%b\r\n" % (size, b"v" * size)
    client.send(b"get" + b" a" * count + b"\r\n")
    assert server.connect().command("mn") == b"MN"
    assert all(client.read(len(hit)) == hit for _ in range(count))
    assert client.line() == b"END"
    server.assert_resident_within(32 * MIB)


def test_a_value_being_sent_outlives_its_key(server, client):
    old = random.Random(2).randbytes(1_000_000)
    client.set("a", old)
    reader = server.connect(receive_buffer=16384)
    reader.send(b"get" + b" a" * 12 + b"\r\n")
    reader.sock.recv(1, socket.MSG_PEEK)
    assert client.command("delete a") == b"DELETED"
    assert client.set_many((f"k{n}", noise(n, 1_000_000)) for n in range(80)) == []
    assert {item.value == old for item in reader.read_items()} == {True}


def test_a_client_that_half_closes_gets_all_its_replies(server, client):
    client.set("large", b"v" * 400_000)
    client.set("n", "0")
    client.send(b"get large\r\nincr n 1\r\n" * 50 + b"get unfinished")
    client.sock.shutdown(socket.SHUT_WR)
    hit = b"VALUE large 0 400000\r\n%b\r\nEND\r\n" % (b"v" * 400_000)
    complete = client.read_to_end() == b"".join(hit + b"%d\r\n" % n for n in range(1, 51))
    assert complete
