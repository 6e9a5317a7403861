"""SIGUSR2 as the process sees it: the program at the path, listeners, files, users and supervisors."""
import contextlib
import os
import pwd
import shutil
import signal
import socket
import ssl
import stat
import tempfile
import time
import urllib.request
from pathlib import Path

import pytest

from clients import TIMEOUT, TextClient, dial
from harness import MIB, RINGCACHED, SANITIZER, accepts, free_port, noise, run, wait_until

needs_root = pytest.mark.skipif(os.geteuid() != 0, reason="only root can change its user")

ANSWERS = '[ "$1" = --handover-versions ] && echo "ringcached reads handover versions: 1" && exit\n'


class Site:
    """A folder that any user may enter, with a link to the program and a config file."""

    def __init__(self, folder):
        self.folder, self.program, self.config = folder, folder / "ringcached", folder / "config.toml"
        self.command = [self.program, "--config", self.config]
        self.program.symlink_to(RINGCACHED)

    def configure(self, **keys):
        keys = {"listen": "127.0.0.1", "port": -1, "threads": 2, **keys}
        self.config.write_text("".join(f'{key} = "{value}"\n' for key, value in keys.items()))

    def install(self, content=None):
        """Puts a file with these bytes at the path, or the real program."""
        self.program.unlink(missing_ok=True)
        self.program.write_bytes(content or RINGCACHED.read_bytes())
        self.program.chmod(0o755)

    def install_script(self, text):
        self.install(f"#!/bin/sh\n{text}\n".encode())

    def sabotage(self, when, command):
        """Puts the real program behind a script that runs `command` in the trial, or at the real start."""
        test = {"trial": "-z", "start": "-n"}[when]
        self.install_script(f'{ANSWERS}[ {test} "$RINGCACHED_FALLBACK" ] && {command}\n'
                            f'exec {RINGCACHED} "$@"')


@pytest.fixture
def site():
    with tempfile.TemporaryDirectory(prefix="ringcache-") as folder:
        os.chmod(folder, 0o755)
        yield Site(Path(folder))


@pytest.fixture
def start(site, launch):
    """start(*flags, **keys) starts the site's program with these keys in its config file."""
    def start_site(*flags, address=None, env=None, **keys):
        site.configure(**keys)
        return launch([*site.command, *flags], address=address, env=env)

    return start_site


def children(pid):
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def is_running(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    return False


def signal_and_wait(pid, client, counter):
    before = int(client.stats()[counter])
    os.kill(pid, signal.SIGUSR2)
    wait_until(lambda: int(client.stats()[counter]) == before + 1, f"{counter} to rise")
    wait_until(lambda: not children(pid) and client.stats()["takeover_state"] != "copying", "the copy")


def upgrade(server, client):
    signal_and_wait(server.pid, client, "upgrades")


def fail_to_upgrade(server, client):
    """Gives the line of the log that says why."""
    start = len(server.log())
    signal_and_wait(server.pid, client, "upgrade_failures")
    return wait_until(lambda: server.log()[start:].partition("the upgrade has failed")[2]).splitlines()[0]


def test_repeated_upgrades_keep_the_pid_the_items_and_the_connection_and_leak_nothing(start, loop):
    server = start(io=loop)
    client = server.connect()
    descriptors = []
    for number in range(4):
        client.set(f"key{number}", b"value")
        upgrade(server, client)
        wait_until(lambda: server.log().count("the upgrade is complete") == number + 1)
        descriptors.append(server.descriptors())
    assert [client.get(f"key{number}") for number in range(4)] == [b"value"] * 4
    wait_until(lambda: server.descriptors() <= descriptors[0], "descriptors to be closed")
    assert int(client.stats()["pid"]) == server.pid
    assert server.log().count("after a pause of") == 4


def test_finds_the_program_through_path_and_follows_a_switched_link(site, launch):
    site.configure()
    server = launch(["ringcached", "--config", site.config.name], cwd=site.folder,
                    env={"PATH": f"/nowhere:{site.folder}"})
    site.program.unlink()
    site.program.symlink_to(shutil.copy(RINGCACHED, site.folder / "next"))
    upgrade(server, server.connect())
    assert os.readlink(f"/proc/{server.pid}/exe") == str(site.folder / "next")


BAD_PROGRAMS = {
    "missing": (lambda site: site.program.unlink(), "No such file"),
    "garbage": (lambda site: site.install(b"\x7fELF and no more"), "Exec format error"),
    "release": (lambda site: site.install_script(
        f'[ "$1" = --handover-versions ] || touch {site.folder}/started\n'
        'echo "ringcached: error: unknown flag $1" >&2; exit 64'), "unknown flag --handover-versions"),
    "crash": (lambda site: site.sabotage("trial", "kill -KILL $$"), "killed by signal 9"),
    "no exec": (lambda site: site.install_script(f'{RINGCACHED} "$@"; exit $?'), "with exec"),
    "config": (lambda site: site.configure(memory_limit="much"), "config.toml:4: memory_limit"),
    "no config": (lambda site: site.config.unlink(), "config.toml: No such file"),
    "no key": (lambda site: site.configure(tls="true", tls_certificate="/nowhere"), "certificate /nowhere"),
    "flash": (lambda site: site.configure(flash=f"{site.config}x/flash:64m"), "cannot open the flash file"),
}


@pytest.mark.parametrize("fault", BAD_PROGRAMS)
def test_a_bad_program_or_config_leaves_the_old_server_serving(site, start, fault):
    server = start()
    client = server.connect()
    client.set("key", b"value")
    descriptors = server.descriptors()
    spoil, cause = BAD_PROGRAMS[fault]
    spoil(site)
    assert cause in fail_to_upgrade(server, client)
    assert not (site.folder / "started").exists()
    assert (client.get("key"), server.descriptors()) == (b"value", descriptors)
    site.install()
    site.configure()
    upgrade(server, client)
    assert (client.get("key"), int(client.stats()["upgrade_failures"])) == (b"value", 1)


def test_serves_and_stops_while_a_trial_hangs(site, start):
    server = start()
    note = site.folder / "sleeper"
    site.install_script(f"sleep 600 & echo $! >{note}; wait")
    server.send_signal(signal.SIGUSR2)
    sleeper = wait_until(lambda: note.exists() and note.read_text().strip())
    server.connect().set("key", b"value")
    server.stop()
    wait_until(lambda: not is_running(sleeper), "the trial's child to be killed")


def fill_flash(client):
    values = {f"key{number}": noise(f"key{number}", 50_000) for number in range(400)}
    for key, value in values.items():
        client.set(key, value)
    assert int(client.stats()["extstore_objects_written"]) > 0
    return values


def test_falls_back_if_the_real_start_fails(site, start, certificates):
    key = Path(shutil.copy(certificates.server_key, site.folder))
    server = start(listen=f"notls:127.0.0.1,127.0.0.1:{free_port()}", memory_limit="16m", tls="true",
                   tls_certificate=certificates.server, tls_key=key, flash=f"{site.folder}/flash:64m")
    client = server.connect()
    values = fill_flash(client)
    name = Path(f"/proc/{server.pid}/comm").read_text()
    site.sabotage("start", f"echo bad >{key}")
    assert "private key" in fail_to_upgrade(server, client)
    assert {key: client.get(key) for key in values} == values
    assert (int(client.stats()["upgrades"]), Path(f"/proc/{server.pid}/comm").read_text()) == (0, name)
    shutil.copy(certificates.server_key, key)
    site.install()
    upgrade(server, client)
    assert server.connect().get("key0") == values["key0"]


def test_serves_again_if_the_exec_fails(site, start, loop):
    files = {"flash": f"{site.folder}/flash:64m", "snapshot_file": site.folder / "snapshot"}
    metrics = free_port()
    server = start(io=loop, memory_limit="16m", metrics=f"127.0.0.1:{metrics}", **files)
    client = server.connect()
    fill_flash(client)
    site.sabotage("trial", f"chmod -x {site.program}")
    assert "Permission denied" in fail_to_upgrade(server, client)
    assert client.get("key0") == noise("key0", 50_000)
    values = fill_flash(server.connect())
    assert b"ringcache_upgrade_failures_total 1\n" in scrape(metrics)
    for flag in ("--memory-file=" + str(files["snapshot_file"]), "-oext_path=" + files["flash"]):
        assert "server" in run(RINGCACHED, "-l", "127.0.0.1", "-p", "-1", flag).stderr.splitlines()[-1]
    site.install()
    upgrade(server, client)
    assert {key: client.get(key) for key in values} == values


def test_refuses_a_program_that_was_replaced_after_its_trial(site, start):
    server = start()
    site.sabotage("trial", f"ln -sf /bin/true {site.program}")
    assert "has changed" in fail_to_upgrade(server, server.connect())


def scrape(port):
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with direct.open(f"http://127.0.0.1:{port}/metrics", timeout=TIMEOUT) as page:
        return page.read()


def get_by_udp(port, key):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.settimeout(TIMEOUT)
        peer.sendto(b"\0\1\0\0\0\1\0\0get " + key + b"\r\n", ("127.0.0.1", port))
        return peer.recv(1500)[8:]


def test_keeps_every_kind_of_listener(site, start, loop):
    path = site.folder / "socket"
    server = start(io=loop, udp_port=-1, unix_socket=path, metrics="127.0.0.1:-1")
    metrics = int(wait_until(lambda: server.log().partition("metrics on tcp:127.0.0.1:")[2]).split()[0])
    inode = path.stat().st_ino
    with TextClient(dial(str(path))) as client:
        client.set("key", b"value")
        upgrade(server, client)
        upgrade(server, client)
    assert server.connect().get("key") == b"value"
    assert b"value" in get_by_udp(server.udp_port, b"key")
    assert b"ringcache_upgrades_total 2\n" in scrape(metrics)
    assert accepts(str(path)) and path.stat().st_ino == inode
    server.stop()
    assert not path.exists()


def test_moves_to_other_listeners_and_keeps_the_connections_of_the_old(site, start):
    old, new, port = site.folder / "old", site.folder / "new", free_port()
    server = start(unix_socket=old)
    client = server.connect()
    with TextClient(dial(str(old))) as local:
        site.configure(port=port, unix_socket=new)
        upgrade(server, client)
        local.set("key", b"value")
    assert client.get("key") == b"value"
    assert accepts(("127.0.0.1", port)) and accepts(str(new))
    assert not accepts(server.address) and not old.exists()
    site.configure(port=port, unix_socket=new, unix_mask="0660")
    upgrade(server, client)
    assert stat.S_IMODE(new.stat().st_mode) == 0o660


def test_refuses_a_port_that_it_cannot_have(site, start):
    path = site.folder / "socket"
    server = start(unix_socket=path)
    client = server.connect()
    site.configure(listen="*", port=server.port, unix_socket=path)
    assert "takes a restart" in fail_to_upgrade(server, client)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        site.configure(port=taken.getsockname()[1], unix_socket=path)
        assert "already in use" in fail_to_upgrade(server, client)
    assert accepts(server.address) and accepts(str(path))


def test_reads_the_config_again_and_keeps_what_commands_have_set(site, start):
    server = start(memory_limit="64m")
    client = server.connect()
    client.expect(b"cache_memlimit 32\r\nverbosity 1\r\n", b"OK\r\nOK\r\n")

    def in_force():
        settings = client.stats("settings")
        return [int(settings[name]) for name in ("maxbytes", "verbosity", "num_threads")]

    site.configure(memory_limit="64m", threads=3)
    for _ in range(2):
        upgrade(server, client)
        assert in_force() == [32 * MIB, 1, 3]
    site.configure(memory_limit="128m", threads=1)
    upgrade(server, client)
    assert in_force() == [128 * MIB, 1, 1]


def test_the_trial_finds_a_flash_file_that_another_server_has(site, start, start_server):
    start_server("--flash", f"{site.folder}/taken:16m").stats()
    server = start(flash=f"{site.folder}/flash:16m")
    client = server.connect()
    site.configure(flash=f"{site.folder}/taken:16m")
    fail_to_upgrade(server, client)
    assert "is in use" in server.log() and "after a pause of" not in server.log()


def test_flash_and_the_snapshot_go_on_and_an_old_snapshot_is_removed(site, start):
    snapshot = site.folder / "snapshot"
    keys = {"memory_limit": "16m", "flash": f"{site.folder}/flash:64m"}
    earlier = start(snapshot_file=snapshot)
    earlier.connect().set("old", b"stale")
    earlier.stop()
    server = start(**keys)
    client = server.connect()
    values = fill_flash(client)
    site.configure(snapshot_file=snapshot, **keys)
    for _ in range(2):
        upgrade(server, client)
        assert not snapshot.exists() and client.get("old") is None
    server.stop()
    client = start(snapshot_file=snapshot, **keys).connect()
    assert {key: client.get(key) for key in values} == values


@pytest.mark.parametrize("delay", [0, 0.005, 0.01, 0.02, 0.04, 0.08, 0.16])
def test_sigterm_at_any_moment_saves_every_item(site, start, delay):
    keys = {"snapshot_file": site.folder / "snapshot", "pid_file": site.folder / "pid"}
    server = start(**keys)
    sets = b"".join(b"ms key%d 1000 q\r\n%s\r\n" % (number, b"v" * 1000) for number in range(20_000))
    server.connect().expect(sets + b"mn\r\n", b"MN\r\n")
    server.send_signal(signal.SIGUSR2)
    time.sleep(delay)
    others = children(server.pid)
    server.stop()
    wait_until(lambda: not any(map(is_running, others)), "the children to end")
    assert not keys["pid_file"].exists()
    assert int(start(**keys).connect().stats()["curr_items"]) == 20_000


def test_a_second_signal_waits_for_the_first_upgrade(start):
    server = start()
    client = server.connect()
    client.set("key", b"value")
    server.send_signal(signal.SIGUSR2)
    wait_until(lambda: "upgrading to" in server.log())
    server.send_signal(signal.SIGUSR2)
    wait_until(lambda: server.log().count("the upgrade is complete") == 2)
    assert (client.get("key"), int(client.stats()["upgrades"])) == (b"value", 2)


def test_the_predecessor_counts_only_while_the_server_relays(site, start, start_server):
    old = start_server()
    direct = old.connect()
    server = start(predecessor=f"127.0.0.1:{old.port}")
    client = server.connect()
    site.sabotage("trial", f"chmod -x {site.program}")
    fail_to_upgrade(server, client)
    client.set("first", b"value")
    site.install()
    upgrade(server, client)
    client.set("second", b"value")
    assert direct.get("first") == direct.get("second") == b"value"
    client.expect(b"takeover\r\n", b"OK\r\n")
    upgrade(server, client)
    direct.set("first", b"stale")
    assert (client.get("first"), client.stats()["takeover_state"]) == (b"value", "done")


def test_a_daemon_keeps_its_pid_file_and_its_log(site):
    pid_file, log, port = site.folder / "pid", site.folder / "log", free_port()
    site.configure(port=port, pid_file=pid_file, log_file=log)
    assert run(*site.command, "-d").returncode == 0
    pid, inode = int(pid_file.read_text()), pid_file.stat().st_ino
    try:
        with TextClient(dial(("127.0.0.1", port))) as client:
            client.set("key", b"value")
            signal_and_wait(pid, client, "upgrades")
            assert (client.get("key"), int(client.stats()["pid"])) == (b"value", pid)
        assert pid_file.stat().st_ino == inode
        wait_until(lambda: "the upgrade is complete" in log.read_text())
    finally:
        os.kill(pid, signal.SIGTERM)
    wait_until(lambda: not is_running(pid))
    assert not pid_file.exists()


def free_low_port():
    for port in range(1023, 600, -1):
        with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port
    pytest.skip("no port below 1024 can be bound")


@needs_root
def test_after_root_is_dropped_its_files_and_ports_still_work(site, start, certificates):
    site.install()
    key, users, log = site.folder / "key", site.folder / "users", site.folder / "log"
    shutil.copy(certificates.server_key, key)
    users.write_text("user:secret\n")
    site.config.touch()
    for path in (key, users, site.config):
        path.chmod(0o600)
    port = free_low_port()
    keys = {"listen": f"notls:127.0.0.1,127.0.0.1:{port}", "user": "nobody", "auth_file": users,
            "tls": "true", "tls_certificate": shutil.copy(certificates.server, site.folder), "tls_key": key,
            "log_file": log}
    server = start(address=("127.0.0.1", plain := free_port()), port=plain, **keys)
    client = server.connect()
    client.set("login", b"user secret")
    client.set("key", b"value")
    site.configure(port=plain, threads=3, **keys)
    upgrade(server, client)
    assert "replaced" not in log.read_text()
    key.unlink()
    key.touch(0o600)
    upgrade(server, client)
    assert f"{key} has been replaced" in log.read_text()

    settings = client.stats("settings")
    assert (int(settings["num_threads"]), settings["ssl_key"]) == (3, str(key))
    context = ssl.create_default_context(cafile=certificates.ca)
    with TextClient(context.wrap_socket(dial(("127.0.0.1", port)), server_hostname="localhost")) as secure:
        secure.set("login", b"user secret")
        assert secure.get("key") == b"value"
    assert f"Uid:\t{pwd.getpwnam('nobody').pw_uid}\t" in Path(f"/proc/{server.pid}/status").read_text()
    assert Path(f"/proc/{server.pid}/mem").stat().st_uid == 0  # it is not dumpable
    users.write_text("no colon\n")
    signal_and_wait(server.pid, client, "upgrade_failures")
    wait_until(lambda: f"{users}:1: expected user:password" in log.read_text())


@pytest.mark.skipif(SANITIZER != "", reason="a sanitizer ignores mlockall")
def test_memory_stays_locked(start):
    server = start("-k")
    if "not locked" in server.log():
        pytest.skip("memory may not be locked")
    client = server.connect()
    client.set("key", b"value")
    upgrade(server, client)
    assert int(Path(f"/proc/{server.pid}/status").read_text().partition("VmLck:")[2].split()[0]) > 0
    assert client.get("key") == b"value"


def test_as_the_first_process_of_a_container(site, launch):
    container = ["unshare", "--pid", "--fork", "--mount-proc", "--kill-child"]
    if run(*container, "true").returncode != 0:
        pytest.skip("a pid namespace is not allowed")
    site.configure()
    server = launch([*container, *site.command], gently=False)
    [pid] = map(int, children(server.pid))
    client = server.connect()
    client.set("key", b"value")
    site.install_script("sleep 600 & exit 1")
    signal_and_wait(pid, client, "upgrade_failures")
    site.install()
    signal_and_wait(pid, client, "upgrades")
    assert (client.get("key"), int(client.stats()["pid"])) == (b"value", 1)
    os.kill(pid, signal.SIGTERM)
    server.wait()


def test_tells_systemd(site, start):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(site.folder / "notify"))
        systemd.settimeout(TIMEOUT)

        def expect(*starts):
            for each in starts:
                assert systemd.recv(4096).decode().startswith(each)

        server = start(env={"NOTIFY_SOCKET": systemd.getsockname()})
        expect("READY=1")
        server.send_signal(signal.SIGUSR2)
        expect("RELOADING=1", "STATUS=Upgrading", "STATUS=Upgraded (attempt 1)", "READY=1")
        site.program.unlink()
        server.send_signal(signal.SIGUSR2)
        expect("RELOADING=1", "STATUS=Upgrading", "STATUS=Not upgraded (attempt 2): cannot run", "READY=1")


def test_a_stray_handover_variable_is_refused(site):
    site.configure()
    done = run(*site.command, env={**os.environ, "RINGCACHED_HANDOVER": "77"})
    assert done.returncode != 0 and "RINGCACHED_HANDOVER names no file" in done.stderr
