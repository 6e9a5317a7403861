"""Unix sockets and IPv6."""
import socket
import stat

import pytest

from clients import TextClient, dial


def has_ipv6():
    try:
        with socket.socket(socket.AF_INET6) as probe:
            probe.bind(("::1", 0))
    except OSError:
        return False
    return True


needs_ipv6 = pytest.mark.skipif(not has_ipv6(), reason="this machine has no ::1")


def assert_serves(server):
    value = bytes(range(250)) * 4000
    server.connect().set("a", value)
    assert server.connect_binary().get("a") == value


def test_unix_socket(start_on_loop, tmp_path):
    server = start_on_loop("-s", tmp_path / "s")
    assert_serves(server)
    assert stat.S_IMODE((tmp_path / "s").stat().st_mode) == 0o700
    assert not any(str(value).startswith("tcp") for value in server.stats("conns").values())


def test_unix_socket_permissions(start_server, tmp_path):
    start_server("-s", tmp_path / "s", "-a", "0660").stats()
    assert stat.S_IMODE((tmp_path / "s").stat().st_mode) == 0o660


def test_a_dead_server_s_socket_is_taken_over(start_server, tmp_path):
    start_server("-s", tmp_path / "s").kill()
    assert (tmp_path / "s").exists()
    assert_serves(start_server("-s", tmp_path / "s"))


@needs_ipv6
def test_ipv6(start_on_loop):
    server = start_on_loop("-l", "::1")
    assert list(server.ports) == ["TCP INET6"]
    assert_serves(server)


@needs_ipv6
def test_both_families_reach_one_cache(start_server):
    server = start_server("-l", "127.0.0.1,[::1]")
    server.connect().set("a", "1")
    with TextClient(dial(("::1", server.ports["TCP INET6"][0]))) as client:
        assert client.get("a") == b"1"
