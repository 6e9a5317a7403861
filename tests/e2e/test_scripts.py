"""How the project's scripts install packages, against a mock of apt."""
import pytest

from harness import ROOT, SANITIZER, run

pytestmark = pytest.mark.skipif(SANITIZER != "", reason="these tests are of scripts, not of compiled code")

MOCKS = {
    "dpkg-query": 'case "$*" in *--listfiles*) echo /lib/systemd/system/server.service ;; '
                  '*" present") echo installed ;; *) exit 1 ;; esac',
    "apt-get": './policy; echo "policy=$? apt-get $*" >>calls; exit "$APT_STATUS"',
    "systemctl": 'echo "systemctl $*" >>calls; [ "$1" != is-active ]',
    "sudo": 'exec "$@"',
}


def need_packages(folder, packages, apt_status=0):
    """Runs need_packages with the mocks on PATH, and gives its result and the calls that it made."""
    for name, body in MOCKS.items():
        (folder / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / name).chmod(0o755)
    (folder / "list").write_text("\n".join(packages))
    (folder / "calls").touch()
    script = 'set -euo pipefail; source "$1"; service_policy=$PWD/policy; need_packages "$PWD/list"'
    done = run("bash", "-c", script, "test", ROOT / "tools/common.sh", cwd=folder,
               env={"PATH": f"{folder}:/usr/bin:/bin", "APT_STATUS": str(apt_status)})
    return done, (folder / "calls").read_text().splitlines()


def test_nothing_is_installed_when_nothing_is_missing(tmp_path):
    done, calls = need_packages(tmp_path, ["present"])
    assert (done.returncode, calls) == (0, [])


def test_missing_packages_are_installed_with_their_services_off(tmp_path):
    done, calls = need_packages(tmp_path, ["present", "server", "library"])
    assert done.returncode == 0, done.stderr
    assert calls[1:3] == ["policy=101 apt-get install -y -qq --no-install-recommends library server",
                          "systemctl disable server.service"]
    assert not (tmp_path / "policy").exists()


def test_a_failed_install_stops_the_script_and_leaves_no_policy(tmp_path):
    done, _ = need_packages(tmp_path, ["server"], apt_status=100)
    assert done.returncode == 1 and "could not install server" in done.stderr
    assert not (tmp_path / "policy").exists()


def test_the_machines_own_policy_is_kept(tmp_path):
    (tmp_path / "policy").write_text("its own")
    need_packages(tmp_path, ["server"])
    assert (tmp_path / "policy").read_text() == "its own"
