"""count_tests.py STATUS[:RESULTS]...: prints "N passed, N failed", and fails if anything did.

Each argument is one step's exit status. With the results folder of tools/test, the step counts as its doctest
cases, fuzzers and pytest cases; without, as one check. A step that failed always counts a failure.
"""
import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

DOCTEST_SUMMARY = re.compile(r"^\[doctest\] test cases: +\d+ \| +(\d+) passed \| +(\d+) failed", re.M)


def unit_counts(log: Path) -> Iterator[tuple[int, int]]:
    for line in log.read_text().splitlines():
        test = json.loads(line)
        if test["result"] == "SKIP":
            continue
        ok = test["result"] == "OK"
        summaries = DOCTEST_SUMMARY.findall(test.get("stdout") or "")
        passed, failed = map(int, summaries[-1]) if summaries else (int(ok), 0)
        # A sanitizer can fail a program whose cases have all passed.
        yield passed, max(failed, int(not ok))


def e2e_counts(report: Path) -> Iterator[tuple[int, int]]:
    for case in ElementTree.parse(report).iter("testcase"):
        outcomes = {child.tag for child in case}
        if outcomes & {"failure", "error"}:
            yield 0, 1
        elif "skipped" not in outcomes:
            yield 1, 0


def step_counts(step: str) -> tuple[int, int]:
    status, _, folder = step.partition(":")
    ok = status == "0"
    if not folder:
        return int(ok), int(not ok)
    counts: list[tuple[int, int]] = []
    for path, read in ((Path(folder, "unit.json"), unit_counts), (Path(folder, "e2e.xml"), e2e_counts)):
        if path.exists():
            counts += read(path)
    passed = sum(count[0] for count in counts)
    return passed, max(sum(count[1] for count in counts), int(not ok or passed == 0))


def main(steps: list[str]) -> int:
    passed, failed = map(sum, zip(*map(step_counts, steps)))
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
