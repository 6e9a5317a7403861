"""The project's own scripts: installing packages, against a mock of apt, counting results, and hit ratios."""
import json
import struct
import sys

import pytest

from harness import RINGCACHED, ROOT, SANITIZER, run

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


def count(*steps):
    done = run(sys.executable, ROOT / "tools/count_tests.py", *steps)
    return done.returncode, done.stdout.strip()


def test_cases_are_counted_and_a_crash_is_a_failure(tmp_path):
    def summary(passed, failed):
        return f"[doctest] test cases:  {passed + failed} |  {passed} passed | {failed} failed | 0 skipped"

    programs = [("OK", summary(10, 0)), ("FAIL", summary(3, 2)), ("FAIL", summary(4, 0)), ("OK", "a fuzzer"),
                ("TIMEOUT", "")]
    (tmp_path / "unit.json").write_text(
        "\n".join(json.dumps({"result": result, "stdout": output}) for result, output in programs))
    (tmp_path / "e2e.xml").write_text("<s><testcase/><testcase><skipped/></testcase>"
                                      "<testcase><failure/></testcase><testcase><error/></testcase></s>")
    assert count(f"1:{tmp_path}") == (1, "19 passed, 6 failed")


def test_a_step_without_results_never_passes_for_a_suite(tmp_path):
    assert count("0", "0") == (0, "2 passed, 0 failed")
    assert count("0", "123", f"1:{tmp_path}", f"0:{tmp_path}") == (1, "1 passed, 3 failed")


def bench(program, *words):
    """Gives a benchmark's output, and the cells of its tables' rows."""
    done = run(sys.executable, ROOT / "bench" / program, *words, timeout=300)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    return done.stdout, [line[2:-2].split(" | ") for line in lines if line.startswith("| ")]


def write_trace(path, keys):
    """Asks for each key twice running, so that any eviction policy misses half of the time."""
    path.write_bytes(b"".join(struct.pack(">II", key, key) for key in range(keys)))
    return path


@pytest.mark.parametrize("program", ["hit-ratio", "memory"])
def test_traces_are_replayed_through_large_values_and_refusals(tmp_path, program):
    output, rows = bench(program, f"usual={RINGCACHED}", f"strict={RINGCACHED} -I 1k", "--only", "traces",
                         "--trace", write_trace(tmp_path / "pairs", 500), write_trace(tmp_path / "few", 4))
    assert rows[0] == ["trace", "usual", "strict", "usual over strict"]
    figures = [[cell.split()[0] for cell in row[1:]] for row in rows if row[0] != "trace"]
    assert figures == [["0.5000", "1.0000", "0.500"]] * 8  # and the mean, for two measures at two spreads
    assert "refused" not in rows[1][1] and "999 refused" in rows[1][2]  # the last miss is not stored
    assert "pairs runs at `-I 4m` with wide sizes" in output and "few is skipped with wide sizes" in output


def test_a_pattern_hits_where_everything_fits_and_misses_where_nothing_is_evicted():
    _, (_, row) = bench("hit-ratio", f"{RINGCACHED} -m 512", f"{RINGCACHED} -M", "--only", "newest-30")
    assert (row[0], row[2]) == ("newest-30", "1.000")
    assert row[3].startswith("0.000 (") and row[3].endswith(" refused)")


def test_a_family_is_found_where_everything_fits_and_lost_where_it_cannot_be_stored():
    _, (_, row) = bench("hit-ratio", f"{RINGCACHED} -m 512", f"{RINGCACHED} -I 1k",
                        "--only", "first-flood-small")
    assert (row[0], row[2]) == ("first-flood-small", "1.000")
    assert row[3] == "0.000 (417 lost)"
