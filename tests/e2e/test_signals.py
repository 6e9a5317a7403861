"""Stopping: signals and the shutdown command."""
import signal

import pytest

from harness import free_port, wait_until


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


@pytest.mark.parametrize("held", ["ports", "snapshot", "flash"])
def test_a_start_right_after_a_kill_gets_what_the_old_server_held(start_server, tmp_path, held):
    flags = {"ports": ("-p", free_port(), "--metrics", f"127.0.0.1:{free_port()}"),
             "snapshot": ("-s", tmp_path / "socket", "-e", tmp_path / "state"),
             "flash": ("-s", tmp_path / "socket", "--flash", f"{tmp_path}/flash:64m")}[held]
    old = start_server("--io", "epoll", *flags)
    assert old.stats()["io_backend"] == "epoll"
    old.send_signal(signal.SIGKILL)
    new = start_server("--io", "epoll", *flags)
    old.wait(-signal.SIGKILL)
    wait_until(lambda: "listening on" in new.log(), "the new server's socket")
    assert new.stats()["pid"] == new.pid
    assert "replaced the socket" not in new.log()
