"""Command lines that deployments pass to memcached, the config file, reloading, and running as a daemon."""
import getpass
import os
import pwd
import re
import resource
import signal
import socket
import ssl
import stat
import tempfile
import time
from datetime import datetime
from pathlib import Path

import pytest

from clients import TextClient, dial
from harness import MIB, RINGCACHED, SANITIZER, accepts, free_port, run, wait_until

USER = getpass.getuser()
as_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change user")


def settings_of(server, *names):
    stats = server.stats("settings")
    return [str(stats[name]) for name in names]


def check_serves(client):
    client.set("key", b"value")
    assert client.get("key") == b"value"


def process_status(pid, name):
    return re.search(rf"^{name}:\s*(.*)$", Path(f"/proc/{pid}/status").read_text(), re.M)[1].split()


@pytest.fixture
def start_daemon(tmp_path):
    """start_daemon(*flags) runs ringcached -d to its end, and gives the daemon's pid."""
    pid_file = tmp_path / "daemon.pid"

    def start(*flags):
        done = run(RINGCACHED, "-d", "-P", pid_file, "-u", USER, *flags)
        assert done.returncode == 0, done.stderr
        return int(pid_file.read_text())

    yield start
    if pid_file.exists():
        os.kill(int(pid_file.read_text()), signal.SIGTERM)
        wait_until(lambda: not pid_file.exists(), "the daemon to remove its pid file")


def test_debians_unit(start_server, tmp_path):
    port = free_port()
    server = start_server("-m", 64, "-p", port, "-u", USER, "-l", "127.0.0.1", "-P", tmp_path / "pid",
                          bare=True)
    assert server.port == port
    check_serves(server.connect())
    wait_until(lambda: (tmp_path / "pid").exists(), "the pid file")
    assert (tmp_path / "pid").read_text() == f"{server.pid}\n"
    server.stop()
    assert not (tmp_path / "pid").exists()


def test_container_images(start_server):
    server = start_server("--memory-limit=128", "--conn-limit=300", "--threads=3")
    assert settings_of(server, "maxbytes", "maxconns", "num_threads") == [str(128 * MIB), "300", "3"]


def test_grafanas_charts(start_server):
    server = start_server("-m 8192", "-I 5m", "-c 16384", "--extended=modern,track_sizes")
    assert settings_of(server, "maxbytes", "item_size_max") == [str(8192 * MIB), str(5 * MIB)]
    assert "-o track_sizes has no effect" in server.log()
    check_serves(server.connect())


def test_bitnamis_chart(start_server, tmp_path):
    flags = [f"-e{tmp_path}/state", "-I", "2m"]
    server = start_server(*flags)
    server.connect().set("key", b"value")
    server.stop(signal.SIGUSR1)
    assert start_server(*flags).connect().get("key") == b"value"
    assert start_server("-S").port


def test_puppets_module(start_daemon, tmp_path):
    path = tmp_path / "socket"
    start_daemon("-k", "-s", path, "-a", "0770", "-L", "-n", 48, "-f", 1.25, "-M", "-X", "-R", 20,
                 "--disable-flush-all", "--disable-watch", f"--memory-file={tmp_path}/state")
    assert stat.S_IMODE(path.stat().st_mode) == 0o770
    with TextClient(dial(path)) as client:
        check_serves(client)
        assert client.command("flush_all") == b"CLIENT_ERROR flush_all not allowed"
        assert str(client.stats("settings")["tcpport"]) == "0"


def test_lists_of_listeners(start_server):
    port, other = free_port(), free_port()
    start_server("-m", "200m", "-p", port, "-l", f"127.0.0.1,127.0.0.2:{other}", "-l", "127.0.0.3",
                 "-o", "hashpower=20", "-o", "lru_maintainer")
    assert all(map(accepts, [("127.0.0.1", port), ("127.0.0.2", other), ("127.0.0.3", port)]))
    assert not accepts(("127.0.0.2", port))


def test_a_listener_may_have_its_own_protocol(start_server):
    server = start_server("-B", "binary", "-l", "proto[ascii]:tag[tools]:127.0.0.1")
    check_serves(server.connect())


def test_tls_listeners(start_server, certificates):
    plain, basic, strict = free_port(), free_port(), free_port()
    start_server("-l", f"notls:127.0.0.1:{plain},btls:127.0.0.1:{basic},127.0.0.1:{strict}", "-Z", "-o",
                 f"ssl_chain_cert={certificates.server},ssl_key={certificates.server_key},"
                 f"ssl_ca_cert={certificates.ca},ssl_verify_mode=2")
    context = ssl.create_default_context(cafile=certificates.ca)

    def try_tls(port):
        secured = context.wrap_socket(dial(("127.0.0.1", port)), server_hostname="localhost")
        with TextClient(secured) as client:
            check_serves(client)

    with TextClient(dial(("127.0.0.1", plain))) as client:
        check_serves(client)
    try_tls(basic)
    with pytest.raises((OSError, AssertionError)):
        try_tls(strict)
    context.load_cert_chain(certificates.client, certificates.client_key)
    try_tls(strict)


def test_the_defaults_follow_the_machine(start_server):
    def confine():
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, 3000))

    server = start_server("-p", -1, bare=True, preexec_fn=confine)
    threads, connections = map(int, settings_of(server, "num_threads", "maxconns"))
    assert threads == 1 and 2000 < connections < 3000
    assert not accepts(("127.0.0.2", server.port))


@pytest.mark.parametrize("flags, message", [
    ("-t 0", "-t: expected a whole number"),
    ("-o proxy_config=/none", "-o proxy_config is not supported"),
    ("-o ext_path=/nonexistent/flash:1G", "cannot open the flash file /nonexistent/flash"),
    ("-o ssl_key=key.pem", "needs -Z"),
    ("--config /nonexistent.toml", "cannot read /nonexistent.toml"),
    ("-Y /nonexistent", "cannot read /nonexistent"),
    ("-Z -o ssl_chain_cert=/nonexistent", "/nonexistent"),
])
@pytest.mark.parametrize("action", [[], ["--check-config"]])
def test_a_mistake_is_reported_at_start_and_by_the_check(flags, message, action):
    done = run(RINGCACHED, "-p", -1, *flags.split(), *action)
    assert done.returncode > 0 and message in done.stderr and done.stdout == ""


def test_the_printed_config_starts_the_same_server(start_server, tmp_path):
    printed = run(RINGCACHED, "-p", -1, "-m", "1g", "-C", "-f", 2, "-o", "idle_timeout=90", "--print-config")
    config = tmp_path / "cache.toml"
    config.write_text(printed.stdout)
    assert run(RINGCACHED, "--config", config, "--print-config").stdout == printed.stdout
    server = start_server("--config", config, "-m", 32, bare=True)
    assert settings_of(server, "maxbytes", "cas_enabled", "idle_timeout") == [str(32 * MIB), "no", "90"]


def test_checking_leaves_a_running_server_alone(server, tmp_path):
    done = run(RINGCACHED, "-p", server.port, "-P", tmp_path / "pid", "-e", tmp_path / "e", "--check-config")
    assert (done.returncode, done.stdout) == (0, "The configuration is valid.\n")
    assert list(tmp_path.iterdir()) == []


def test_a_daemon_serves_as_soon_as_the_command_returns(start_daemon):
    port = free_port()
    pid = start_daemon("-p", port)
    with TextClient(dial(("127.0.0.1", port))) as client:
        assert int(client.stats()["pid"]) == pid == os.getsid(pid)


def test_a_daemon_that_cannot_start_says_why_and_keeps_the_pid_file(tmp_path):
    (tmp_path / "pid").write_text("another server's")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        done = run(RINGCACHED, "-d", "-P", tmp_path / "pid", "-l", "127.0.0.1", "-p", taken.getsockname()[1])
    assert done.returncode > 0 and "Address already in use" in done.stderr
    assert (tmp_path / "pid").read_text() == "another server's"


@as_root
@pytest.mark.skipif(SANITIZER == "address", reason="LeakSanitizer cannot inspect a process that changed user")
def test_root_becomes_the_user_in_every_thread(start_server):
    nobody = pwd.getpwnam("nobody")
    port = free_port()
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, nobody.pw_uid, -1)
        server = start_server("-u", "nobody", "-p", port, "-P", f"{folder}/pid", address=("127.0.0.1", port),
                              env={"MEMCACHED_PORT_FILENAME": ""})
        check_serves(server.connect())
        for thread in os.listdir(f"/proc/{server.pid}/task"):
            assert process_status(thread, "Uid") == [str(nobody.pw_uid)] * 4
            assert "0" not in process_status(thread, "Gid") + process_status(thread, "Groups")
        server.stop()
        assert os.listdir(folder) == []


@as_root
@pytest.mark.skipif(SANITIZER == "address", reason="LeakSanitizer cannot inspect a process that changed user")
def test_the_unix_socket_is_the_user_s(start_server):
    nobody = pwd.getpwnam("nobody")
    with tempfile.TemporaryDirectory() as folder:
        os.chown(folder, nobody.pw_uid, -1)
        path = f"{folder}/s"
        start_server("-s", path).kill()
        server = start_server("-u", "nobody", "-s", path, address=path, env={"MEMCACHED_PORT_FILENAME": ""})
        check_serves(server.connect())
        assert os.stat(path).st_uid == nobody.pw_uid
        server.stop()


@as_root
def test_root_is_warned_and_an_unknown_user_is_refused(start_server):
    assert "running as root" in start_server("-p", -1, bare=True).log()
    done = run(RINGCACHED, "-p", -1, "-u", "no-such-user")
    assert done.returncode > 0 and "no such user" in done.stderr


def reload(server, config, text, logged):
    config.write_text(text)
    server.send_signal(signal.SIGHUP)
    wait_until(lambda: logged in server.log(), f"the log to say {logged}")


def test_a_reload_applies_live_keys_and_names_the_others(start_server, tmp_path):
    config = tmp_path / "cache.toml"
    config.write_text("memory_limit = 32\n")
    server = start_server("--config", config, "-c", 50)
    client = server.connect()
    client.set("kept", b"value")
    reload(server, config, "memory_limit = '128m'\nidle_timeout = '1h'\nverbosity = 1\nmax_connections = 9\n"
                           "backlog = 5\n", logged="backlog")
    names = ["maxbytes", "idle_timeout", "verbosity", "maxconns", "tcp_backlog"]
    expected = [str(128 * MIB), "3600", "1", "50", "1024"]
    wait_until(lambda: settings_of(server, *names) == expected, "the reload")
    assert int(client.stats()["limit_maxbytes"]) == 128 * MIB
    assert client.get("kept") == b"value"


def test_a_bad_file_changes_nothing_and_can_be_mended(start_server, tmp_path):
    config = tmp_path / "cache.toml"
    config.write_text("memory_limit = 32\n")
    server = start_server("--config", config)
    reload(server, config, "memory_limit = 48\nverbosty = 1\n", logged=f'{config}:2: unknown key "verbosty"')
    assert settings_of(server, "maxbytes") == [str(32 * MIB)]
    reload(server, config, "memory_limit = 48\n", logged="memory_limit")
    wait_until(lambda: settings_of(server, "maxbytes") == [str(48 * MIB)], "the reload")


def test_a_reload_reads_each_file_once_and_so_cannot_fail_part_way(start_server, tmp_path):
    config, users, once = tmp_path / "cache.toml", tmp_path / "users", tmp_path / "once"
    users.write_text("ann:old\n")
    config.write_text(f"memory_limit = 32\nauth_file = '{users}'\n")
    server = start_server("--config", config)

    def limit(password):
        client = server.connect()
        client.set("login", b"ann " + password)
        return int(client.stats()["limit_maxbytes"]) // MIB

    reload(server, config, f"memory_limit = 48\nauth_file = '{once}'\n", logged="not reloaded")
    assert limit(b"old") == 32
    # A pipe stands for a file that is replaced during the reload: a second read would fail.
    os.mkfifo(once)
    server.send_signal(signal.SIGHUP)
    once.write_text("ann:new\n")
    wait_until(lambda: "reloaded the settings" in server.log() or server.log().count("not reloaded") > 1)
    assert limit(b"new") == 48


def test_the_environment_stays_above_the_file_on_reload(start_server, tmp_path):
    config = tmp_path / "cache.toml"
    config.write_text("memory_limit = 32\n")
    server = start_server("--config", config, env={"RINGCACHE_MEMORY_LIMIT": "40m", "RINGCACHE_THREADS": "5",
                                                   "RINGCACHE_PORT": "tcp://10.0.0.1:11211"})
    reload(server, config, "memory_limit = 48\nidle_timeout = 60\n", logged="changed: idle_timeout\n")
    assert settings_of(server, "maxbytes", "num_threads") == [str(40 * MIB), "2"]
    assert "RINGCACHE" not in server.log()


def test_lines_have_the_time_in_utc_in_a_log_file_and_none_on_standard_error(start_server, tmp_path):
    before = int(time.time())
    server = start_server("--log-file", tmp_path / "log", env={"TZ": "XYZ-9"})
    server.stop()
    lines = [line.split(" ", 1) for line in (tmp_path / "log").read_text().splitlines()]
    assert server.log().startswith(lines[0][1]) and lines[0][1].startswith("ringcached: ")
    for stamp, _ in lines:
        assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", stamp)
        assert before <= datetime.fromisoformat(stamp).timestamp() <= time.time()


def test_debians_file_keeps_the_foreground_and_logs_to_its_logfile(start_server, tmp_path):
    config, log = tmp_path / "memcached.conf", tmp_path / "memcached.log"
    log.write_text("earlier\n")
    text = f"# A comment\n-d\nlogfile {log}\n-p -1\n-u {USER}\n-l 127.0.0.1\n"
    config.write_text(text + "-m 32\n")
    server = start_server("--config", config, bare=True)
    assert int(server.stats()["pid"]) == server.pid
    assert log.read_text().startswith("earlier\n") and "listening on" in log.read_text()

    log.rename(tmp_path / "rotated")
    config.write_text(text + "-m 48\n")
    server.send_signal(signal.SIGHUP)
    wait_until(lambda: log.exists() and "changed: memory_limit" in log.read_text(), "the new log file")
    assert "reloaded" not in server.log()
