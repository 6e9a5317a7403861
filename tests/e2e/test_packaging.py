"""The Debian package and `meson install`, made from the build under test and run outside the checkout."""
import configparser
import re
import shlex
import signal
import socket

import pytest

from clients import TIMEOUT
from harness import BUILD, ROOT, SANITIZER, run

pytestmark = pytest.mark.skipif(SANITIZER != "", reason="only release builds are packaged")

PROGRAMS = ["ringcached", "ringcache-load", "ringcache-ctl"]
UNIT = "lib/systemd/system/ringcached.service"
CONFIG = "etc/ringcache/ringcached.toml"


def succeed(*command, **options):
    done = run(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_installed(prefix, man_suffix):
    for program in PROGRAMS:
        assert re.search(r"\d+\.\d+\.\d+", succeed(prefix / "bin" / program, "--version", cwd="/"))
        assert "PATH)" not in succeed("readelf", "--dynamic", prefix / "bin" / program)  # RPATH or RUNPATH
        assert (prefix / f"share/man/man1/{program}{man_suffix}").stat().st_size > 0
    assert (prefix / "share/doc/ringcache/configuration.md").exists()
    assert (prefix / "share/doc/ringcache/examples/ringcached.toml").exists()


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
    config = tree / CONFIG
    config.write_text(config.read_text().replace("/var/lib/ringcache", str(tmp_path)))

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "notify"))
        systemd.settimeout(TIMEOUT)

        def expect(state):
            while (message := systemd.recv(1024)).startswith(b"EXTEND_TIMEOUT_USEC="):
                pass
            assert message.split(b"\n")[0] == state

        server = launch(command, cwd="/", env={"NOTIFY_SOCKET": systemd.getsockname()})
        expect(b"READY=1")
        server.connect().set("kept", b"over a restart")
        server.send_signal(signal.SIGHUP)
        expect(b"RELOADING=1")
        expect(b"READY=1")
        server.send_signal(signal.SIGTERM)
        expect(b"STOPPING=1")
    server.wait()
    assert launch(command, cwd="/").connect().get("kept") == b"over a restart"


def test_meson_install_gives_a_server_that_needs_no_checkout(launch, tmp_path):
    succeed("meson", "install", "-C", BUILD, "--no-rebuild", "--destdir", tmp_path)
    [program] = tmp_path.glob("**/bin/ringcached")
    check_installed(program.parents[1], ".1")
    client = launch([program, "-p", "-1"], cwd="/").connect()
    client.set("key", b"value")
    assert client.get("key") == b"value"
