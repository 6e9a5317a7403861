"""The Debian package and `meson install`, made from the build under test and run outside the checkout."""
import configparser
import os
import re
import shlex
import signal
import socket
import subprocess
import threading

import pytest

from clients import TIMEOUT
from harness import BUILD, RINGCACHED, ROOT, SANITIZER, run
from markdown_links import broken_links

pytestmark = pytest.mark.skipif(SANITIZER != "", reason="only release builds are packaged")

PROGRAMS = ["ringcached", "ringcache-load", "ringcache-ctl"]
UNIT = "lib/systemd/system/ringcached.service"
CONFIG = "etc/ringcache/ringcached.toml"


def succeed(*command, **options):
    done = run(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_manual(folder):
    pages = list(folder.rglob("*.md"))
    assert {folder / "README.md", folder / "docs/reference/configuration.md"} <= set(pages)
    assert [link for page in pages for link in broken_links(page)] == []
    assert (folder / "examples/ringcached.toml").exists()


def check_installed(prefix, man_suffix):
    for program in PROGRAMS:
        assert re.search(r"\d+\.\d+\.\d+", succeed(prefix / "bin" / program, "--version", cwd="/"))
        assert "PATH)" not in succeed("readelf", "--dynamic", prefix / "bin" / program)  # RPATH or RUNPATH
        assert (prefix / f"share/man/man1/{program}{man_suffix}").stat().st_size > 0
    check_manual(prefix / "share/doc/ringcache")


def check_control_files(package, tree):
    succeed("dpkg-deb", "--control", package, tree / "DEBIAN")
    assert (tree / "DEBIAN/conffiles").read_text() == f"/{CONFIG}\n"
    assert "liburing" in succeed("dpkg-deb", "--field", package, "Depends")
    assert all(" root/root " in line for line in succeed("dpkg-deb", "--contents", package).splitlines())
    succeed("md5sum", "--check", "--quiet", "DEBIAN/md5sums", cwd=tree)


def check_unit(tree):
    """Gives the unit's command, pointed at the unpacked files."""
    text = (tree / UNIT).read_text()
    text = text.replace("/usr/bin/", f"{tree}/usr/bin/").replace("/etc/", f"{tree}/etc/")
    (tree / UNIT).write_text(text)
    verdict = run("systemd-analyze", "verify", "--man=no", "--recursive-errors=no", tree / UNIT)
    assert verdict.returncode == 0 and "ringcached" not in verdict.stderr, verdict.stderr
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read_string(text)
    assert unit["Service"]["Type"] == "notify"
    assert "io_uring_setup" in unit["Service"]["SystemCallFilter"]
    return shlex.split(unit["Service"]["ExecStart"])


def test_the_package_runs_as_its_unit_would_run_it(launch, tmp_path):
    package = succeed(ROOT / "tools/package", "--build", BUILD, "--output", tmp_path).strip()
    tree = tmp_path / "tree"
    succeed("dpkg-deb", "-x", package, tree)
    check_installed(tree / "usr", ".1.gz")
    check_control_files(package, tree)
    command = [*check_unit(tree), "-p", "-1"]
    assert 'snapshot_file = ""' in succeed(*command, "--print-config")

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(TIMEOUT)

        def expect(state):
            while (message := systemd.recv(1024)).startswith(b"EXTEND_TIMEOUT_USEC="):
                pass
            assert message.split(b"\n")[0] == state

        server = launch(command, cwd="/", env={"NOTIFY_SOCKET": systemd.getsockname()})
        expect(b"READY=1")
        server.connect().set("session", b"ended while the server is down")
        server.send_signal(signal.SIGHUP)
        expect(b"RELOADING=1")
        expect(b"READY=1")
        server.send_signal(signal.SIGTERM)
        expect(b"STOPPING=1")
    server.wait()
    assert launch(command, cwd="/").connect().get("session") is None


def test_meson_install_gives_a_server_that_needs_no_checkout(launch, tmp_path):
    succeed("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", tmp_path)
    [program] = tmp_path.glob("**/bin/ringcached")
    check_installed(program.parents[1], ".1")
    client = launch([program, "-p", "-1"], cwd="/").connect()
    client.set("key", b"value")
    assert client.get("key") == b"value"


@pytest.fixture
def postinst(tmp_path):
    """postinst(pid) runs the script as if systemd ran that process, and gives its errors and its restarts.

    The service's status text is what comes in on the socket `notify`.
    """
    stubs = {"getent": "", "deb-systemd-helper": "", "deb-systemd-invoke": 'echo "$1" >>invoked',
             "systemctl": 'case $3 in *=MainPID) echo "$MAIN_PID" ;; *=StatusText) cat status ;; esac'}
    for name, text in stubs.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    script = (ROOT / "packaging/debian/postinst").read_text()
    script = script.replace("/run/systemd/system", ".").replace("/usr/sbin/policy-rc.d", "./policy-rc.d")

    def configure(pid):
        (tmp_path / "invoked").write_text("")
        env = {"PATH": f"{tmp_path}:{os.environ['PATH']}", "MAIN_PID": str(pid)}
        done = run("sh", "-c", script, "postinst", "configure", cwd=tmp_path, env=env)
        assert done.returncode == 0, done.stderr
        return done.stderr, (tmp_path / "invoked").read_text()

    def keep_status():
        while message := systemd.recv(4096):
            if message.startswith(b"STATUS="):
                (tmp_path / "status").write_bytes(message.removeprefix(b"STATUS="))

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        listener = threading.Thread(target=keep_status)
        listener.start()
        yield configure
        systemd.shutdown(socket.SHUT_RD)
        listener.join()


def test_the_package_upgrades_a_running_server_and_reports_a_refusal(postinst, launch, tmp_path):
    config = tmp_path / "config.toml"
    config.write_text("")
    server = launch([RINGCACHED, "-l", "127.0.0.1", "-p", "-1", "--config", config],
                    env={"NOTIFY_SOCKET": str(tmp_path / "notify")})
    client = server.connect()
    for count in (1, 2):
        assert postinst(server.pid) == ("", "")
        assert int(client.stats()["upgrades"]) == count
    config.write_text("colour = 1")
    errors, invoked = postinst(server.pid)
    assert 'unknown key "colour"' in errors and "goes on serving" in errors and invoked == ""


def test_the_package_restarts_a_server_that_sigusr2_would_kill_or_that_is_not_running(postinst):
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as release:
        assert postinst(release.pid) == postinst(0) == ("", "restart\n")
    assert release.returncode == 0


def test_a_purge_empties_a_folder_that_is_a_mount_point(tmp_path):
    if run("unshare", "--mount", "mount", "-t", "tmpfs", "none", tmp_path).returncode != 0:
        pytest.skip("needs the right to mount")
    script = (ROOT / "packaging/debian/postrm").read_text().replace("/var/", "./")
    (tmp_path / "postrm").write_text(script.replace("deb-systemd-helper", "true"))
    left = succeed("unshare", "--mount", "sh", "-ec", """
        mkdir -p lib/ringcache cache/ringcache
        mount -t tmpfs none lib/ringcache
        touch lib/ringcache/snapshot cache/ringcache/flash
        sh postrm purge
        find lib cache -mindepth 1""", cwd=tmp_path)
    assert left == "lib/ringcache\n"
