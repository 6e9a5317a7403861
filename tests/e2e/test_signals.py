"""Stopping: signals and the shutdown command."""
import signal
import time

import pytest

from harness import free_port


@pytest.mark.concurrent
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGUSR1], ids=lambda s: s.name)
def test_stops_cleanly_with_connections_in_every_state(start_on_loop, number):
    server = start_on_loop()
    idle, writing, swallowing, reading = (server.connect() for _ in range(4))
    idle.set("large", b"v" * 1_000_000)
    writing.expect(b"mn\r\nset a 0 0 900000\r\nhalf", b"MN\r\n")
    swallowing.expect(b"mn\r\nset a 0 0 9000000\r\nhalf", b"MN\r\n")
    reading.expect(b"get large\r\n" * 100, b"VALUE large 0 1000000\r\n")
    server.stop(number)
    assert idle.read_to_end() == b""


@pytest.mark.parametrize("number", [signal.SIGHUP, signal.SIGPIPE], ids=lambda s: s.name)
def test_survives(server, client, number):
    client.set("a", "1")
    server.send_signal(number)
    assert server.connect().get("a") == b"1"


def test_serves_again_after_being_frozen(start_on_loop):
    server = start_on_loop()
    client = server.connect()
    client.set("a", "1")
    server.send_signal(signal.SIGSTOP)
    client.send(b"mg a v\r\n")
    server.send_signal(signal.SIGCONT)
    assert client.read_meta().value == server.connect().get("a") == b"1"


def test_shutdown_needs_permission(client):
    client.expect(b"shutdown\r\nmn\r\n", b"SERVER_ERROR: shutdown not enabled\r\nMN\r\n")


@pytest.mark.parametrize("line", [b"shutdown\r\n", b"shutdown graceful\r\n"])
def test_shutdown(start_server, line):
    server = start_server("-A")
    server.connect().send(line)
    server.wait()


def test_the_workers_stop_side_by_side(start_server):
    """The kernel may take 35 ms to end each epoll worker's AIO."""
    server = start_server("--io", "epoll", "-t", 64)
    server.connect().set("a", "1")
    start = time.monotonic()
    server.stop()
    assert time.monotonic() - start < 1.5


def test_a_start_right_after_a_kill_gets_the_ports(start_server):
    flags = ("--io", "epoll", "-p", free_port(), "--metrics", f"127.0.0.1:{free_port()}")
    old = start_server(*flags)
    old.send_signal(signal.SIGKILL)
    new = start_server(*flags)
    old.wait(-signal.SIGKILL)
    assert new.stats()["pid"] == new.pid
