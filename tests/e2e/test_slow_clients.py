"""Clients that are slow, or write much before they read. They work against memcached, so they work here."""
import contextlib
import os
import signal
import time

import pytest

from harness import MIB

KEYS = [b"%0120d" % number for number in range(200)]


def read_until(client, *ends):
    reply = bytearray()
    while not reply.endswith(ends):
        piece = client.sock.recv(1 << 20)
        assert piece, "the server closed the connection"
        reply += piece
    return reply


@pytest.fixture
def stocked(start_on_loop):
    client = start_on_loop("-m", 64).connect(receive_buffer=4096)
    assert client.set_many((key.decode(), b"v" * 100) for key in KEYS) == []
    return client


def test_a_long_get_that_is_written_whole_before_any_read(stocked):
    """Its 24 MB are more than the sockets hold in either direction."""
    stocked.sock.sendall(b"get " + b" ".join(KEYS * 1000) + b"\r\n")
    assert read_until(stocked, b"END\r\n").count(b"VALUE ") == 200_000


def test_a_line_too_long_to_hold_gets_an_error_and_the_connection_goes_on(stocked):
    stocked.sock.sendall(b"get " + b" ".join(KEYS * 2500) + b"\r\nmn\r\n")
    reply = read_until(stocked, b"MN\r\n")
    assert reply.endswith(b"v\r\nSERVER_ERROR too many keys to hold while their values go unread\r\nMN\r\n")


def test_uploads_that_have_only_begun_hold_up_no_other(start_on_loop):
    server = start_on_loop("-m", 16, "-I", "5m")
    slow = [server.connect() for _ in range(20)]
    for number, client in enumerate(slow):
        client.send(b"mn\r\nset slow%d 0 0 5000000\r\n" % number + b"v" * 1000)
        assert client.line() == b"MN"
    other = server.connect()
    other.set("other", b"v" * MIB)
    assert other.stats()["memory_waits"] == 0
    for client in slow:
        client.send(b"v" * 4_999_000 + b"\r\n")
        assert client.line() == b"STORED"


def test_a_pause_of_the_server_closes_no_client(start_on_loop):
    server = start_on_loop("--idle-timeout", 2)
    pid = server.stats()["pid"]
    clients = [server.connect() for _ in range(300)]
    for client in clients:
        client.send(b"mn\r\n")
    assert all(client.line() == b"MN" for client in clients)
    with contextlib.ExitStack() as stack:
        os.kill(pid, signal.SIGSTOP)
        stack.callback(os.kill, pid, signal.SIGCONT)
        for client in clients:
            client.send(b"mn\r\n")
        time.sleep(3.5)
    assert all(client.line() == b"MN" for client in clients)
