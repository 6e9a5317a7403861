"""What starts memcached starts ringcached, and --check-config finds what does not."""
import os
import socket
import tempfile
from pathlib import Path

import pytest

from harness import RINGCACHED, SANITIZER, free_port, run, wait_until

as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")
changes_user = pytest.mark.skipif(SANITIZER == "address", reason="LeakSanitizer cannot follow a new user")


@pytest.mark.parametrize("flags, warning", [
    ("-v >> cache.log 2>&1", 'ignored words that are no flags: ">>", "cache.log", "2>&1"'),
    ("-P /nonexistent/pid", "cannot write the pid file /nonexistent/pid"),
    ("--log-file /nonexistent/log", "cannot open the log file /nonexistent/log"),
    ("-m 1 -I 512k", '-m: expected a size'),
    ("-b -1", "-b: expected"),
])
def test_a_slip_is_a_warning(start_server, flags, warning):
    server = start_server(*flags.split())
    assert server.connect().get("key") is None
    assert f"warning: {warning}" in server.log()


def test_the_port_file_may_fail(start_server):
    port = free_port()
    server = start_server("-p", port, address=("127.0.0.1", port),
                          env={"MEMCACHED_PORT_FILENAME": "/nonexistent/ports"})
    assert server.connect().get("key") is None
    assert "warning: cannot write the port file" in server.log()


def test_an_address_may_be_named_twice(start_server):
    port = free_port()
    server = start_server("-p", port, "-l", f"127.0.0.1:{port}", "-l", "127.0.0.1,localhost")
    assert server.ports["TCP INET"] == [port]
    assert "more than once" in server.log()


def test_one_address_cannot_have_two_kinds_of_security(certificates):
    port = free_port()
    done = run(RINGCACHED, "-l", f"notls:127.0.0.1:{port},127.0.0.1:{port}", "-Z", "-o",
               f"ssl_chain_cert={certificates.server},ssl_key={certificates.server_key}")
    assert done.returncode > 0 and "Address already in use" in done.stderr


def test_a_unix_socket_is_enough_and_takes_its_path(start_server, tmp_path):
    path = tmp_path / "socket"
    with socket.create_server(("127.0.0.1", 0)) as taken, socket.socket(socket.AF_UNIX) as older:
        older.bind(str(path))
        older.listen()
        inode = path.stat().st_ino
        server = start_server("-s", path, "-p", taken.getsockname()[1])
        wait_until(lambda: "listening on" in server.log(), "the start")
        assert path.stat().st_ino != inode and server.connect().get("key") is None
    assert "serving on the unix socket alone" in server.log() and "replaced the socket" in server.log()


@pytest.mark.parametrize("flag", ["-e", "--metrics"])
def test_a_second_start_that_fails_leaves_the_socket_alone(start_server, tmp_path, flag):
    flags = ["-s", tmp_path / "socket", flag, tmp_path / "state" if flag == "-e" else free_port()]
    server = start_server(*flags)
    server.connect().set("key", b"value")
    assert run(RINGCACHED, *flags).returncode > 0
    assert server.connect().get("key") == b"value"


def test_taking_the_pid_file_of_a_running_server_gives_a_warning(start_server, tmp_path):
    path = tmp_path / "pid"
    first, second = (start_server("-P", path) for _ in range(2))
    assert path.read_text() == f"{second.pid}\n"
    assert f"whose process {first.pid} is running" in second.log()
    second.kill()
    assert "pid file" not in first.log() + start_server("-P", path).log()


def test_a_snapshot_may_be_behind_a_link(start_server, tmp_path):
    link = tmp_path / "link"
    link.symlink_to("target")
    server = start_server("-e", link)
    server.connect().set("key", b"value")
    server.stop()
    assert link.is_symlink() and (tmp_path / "target").is_file()
    assert start_server("-e", link).connect().get("key") == b"value"


@as_root
@changes_user
def test_a_writable_file_in_a_closed_folder_only_turns_warm_restart_off(start_server):
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        path = Path(folder, "state")
        path.touch()
        path.chmod(0o666)
        server = start_server("-u", "nobody", "-e", path, "-p", port, address=("127.0.0.1", port))
        assert server.connect().get("key") is None
        assert "running without warm restart" in server.log()


@as_root
@changes_user
def test_a_snapshot_that_cannot_be_removed_is_not_left_to_go_stale(start_server):
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o755)
        path = Path(folder, "state")
        server = start_server("-e", path)
        server.connect().set("key", b"old")
        server.stop()
        path.chmod(0o666)
        for action in (["--check-config"], []):
            done = run(RINGCACHED, "-p", -1, "-u", "nobody", "-e", path, *action)
            assert done.returncode > 0 and "empty the file" in done.stderr


@as_root
@pytest.mark.parametrize("owner, mode, follows",
                         [(0, 0o755, True), (0, 0o1777, False), (65534, 0o755, False)])
def test_root_logs_through_a_link_only_in_its_own_folder(start_server, tmp_path, owner, mode, follows):
    folder, target = tmp_path / "logs", tmp_path / "target"
    folder.mkdir()
    (folder / "log").symlink_to(target)
    os.chown(folder, owner, 0)
    folder.chmod(mode)
    server = start_server("--log-file", folder / "log")
    assert target.exists() == follows
    assert ("will not open the log file" in server.log()) != follows


@pytest.mark.parametrize("flags, message", [
    pytest.param("-u no-such-user", "no such user", marks=as_root),
    pytest.param("-u nobody -e /state", "cannot write to /", marks=[as_root, changes_user]),
    ("-e /nonexistent/state", "cannot keep a snapshot in /nonexistent/state"),
    ("-e /dev", "it is a folder"),
    ("-s /nonexistent/socket", "cannot listen on unix:/nonexistent/socket"),
    ("-l 1:2:3", "cannot listen on 1:2:3"),
    ("--metrics [1:2:3]:9150", "cannot listen on 1:2:3"),
])
def test_the_check_fails_as_a_start_does(flags, message):
    start, check = (run(RINGCACHED, "-p", -1, *flags.split(), *action) for action in ([], ["--check-config"]))
    assert start.returncode == check.returncode > 0
    assert message in start.stderr and message in check.stderr


def test_the_check_warns_as_a_start_does():
    done = run(RINGCACHED, "-P", "/nonexistent/pid", "--log-file", "/nonexistent/log", "--check-config")
    assert done.returncode == 0
    assert "the pid file /nonexistent/pid" in done.stderr and "the log file /nonexistent/log" in done.stderr


def test_only_under_memcacheds_name_is_the_default_every_interface(tmp_path):
    (tmp_path / "memcached").symlink_to(RINGCACHED)
    assert 'listen = ["*"]' in run(tmp_path / "memcached", "--print-config").stdout
    assert "listen = []" in run(RINGCACHED, "--print-config").stdout


@as_root
@changes_user
def test_the_check_reads_sasl_users_with_the_servers_rights(tmp_path):
    users = tmp_path / "users"
    users.write_text("ann:secret\n")
    users.chmod(0o600)
    env = {**os.environ, "MEMCACHED_SASL_PWDB": str(users)}
    assert str(users) not in run(RINGCACHED, "-S", "--check-config", env=env).stderr
    assert str(users) in run(RINGCACHED, "-S", "-u", "nobody", "--check-config", env=env).stderr
