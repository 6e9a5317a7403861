"""A connection's life on both loops: limits, timeouts, closing and slot reuse."""
import time

import pytest

from harness import accepts, wait_until


def test_over_the_connection_limit(start_on_loop):
    server = start_on_loop("-c", "64")
    served = []
    while (reply := (latest := server.connect()).command("version")).startswith(b"VERSION"):
        served.append(latest)
        assert len(served) <= 64
    assert reply == b"ERROR Too many open connections"
    assert latest.read_to_end() == b""
    assert len(served) >= 32
    stats = served[0].stats()
    assert (stats["rejected_connections"], stats["max_connections"]) == (1, 64)

    served.pop().close()
    wait_until(lambda: served[0].stats()["curr_connections"] < stats["curr_connections"], "the close")
    server.connect().set("a", "1")


def test_idle_timeout_closes_only_the_idle(start_on_loop):
    server = start_on_loop("-o", "idle_timeout=2")
    start = time.monotonic()
    busy, idle, silent = server.connect(), server.connect(), server.connect()
    idle.set("a", "1")
    wait_until(lambda: busy.stats()["idle_kicks"] == 2, "two idle connections to be closed")
    assert time.monotonic() - start >= 1
    assert idle.read_to_end() == silent.read_to_end() == b""
    assert busy.get("a") == b"1"


def test_quit_answers_what_came_before_it_and_nothing_after(start_on_loop):
    server = start_on_loop()
    client = server.connect()
    client.send(b"set a 0 0 1\r\n1\r\nquit\r\ndelete a\r\n")
    assert client.read_to_end() == b"STORED\r\n"
    assert server.connect().get("a") == b"1"


@pytest.mark.parametrize("size", [10, 500_000])
def test_a_value_cut_short_is_not_stored(start_on_loop, size):
    server = start_on_loop()
    client = server.connect()
    client.set("a", "old")
    alone = client.stats()["curr_connections"]
    for ending in ("close", "reset"):
        writer = server.connect()
        writer.expect(b"mn\r\nset a 0 0 %d\r\n" % size + b"v" * (size - 1), b"MN\r\n")
        getattr(writer, ending)()
    wait_until(lambda: client.stats()["curr_connections"] == alone, "the writers to be closed")
    assert client.get("a") == b"old"


@pytest.mark.concurrent
def test_a_reused_slot_remembers_nothing(start_on_loop):
    server = start_on_loop()
    server.connect().set("large", b"v" * 300_000)
    leftovers = [b"get large\r\n" * 20, b"set a 0 0 100\r\nhalf", b"get a b c", b"\x80\x01\x00",
                 b"set a 0 0 2000000\r\n"]
    for n in range(200):
        with server.connect() as client:
            client.expect(b"mg n O%d\r\n" % n, b"EN O%d\r\n" % n)
        leaving = server.connect()
        leaving.send(leftovers[n % len(leftovers)])
        leaving.reset()


@pytest.mark.concurrent
def test_a_thousand_connections_at_once_are_all_served(start_on_loop):
    server = start_on_loop("-c", "2000")
    watcher = server.connect()
    alone, descriptors = watcher.stats()["curr_connections"], server.descriptors()
    clients = [server.connect() for _ in range(1000)]
    for n, client in enumerate(clients):
        client.send(b"mg a O%d\r\n" % n)
    assert [client.line() for client in clients] == [b"EN O%d" % n for n in range(1000)]
    assert watcher.stats()["curr_connections"] == alone + 1000
    for client in clients:
        client.close()
    wait_until(lambda: watcher.stats()["curr_connections"] == alone, "the count to fall")
    wait_until(lambda: server.descriptors() <= descriptors, "the descriptors to be closed")


def test_the_port_can_be_used_again_at_once(start_on_loop):
    first = start_on_loop()
    first.connect().set("a", "1")
    first.stop()
    assert not accepts(first.address)
    assert start_on_loop("-p", first.port, address=first.address).connect().get("a") is None
