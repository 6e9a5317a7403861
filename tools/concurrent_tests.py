"""concurrent_tests.py BUILD: what a run under TSan needs, so that the rest is not compiled.

The first line lists ninja targets: the installed programs, the simulation's server, and the test programs
that have a case whose name begins "concurrent:". The second lists the Meson tests that run those.
"""
import json
import sys
from pathlib import Path
from typing import Any


def has_concurrent_case(target: Any) -> bool:
    # A unity build lists no sources, but each test program has a folder of its own.
    sources = Path(target["defined_in"]).parent.rglob("*.cc")
    return any(b'"concurrent:' in source.read_bytes() for source in sources)


def is_needed(target: Any) -> bool:
    return target["installed"] or target["name"] == "faulty_ringcached" or has_concurrent_case(target)


def main(build: Path) -> None:
    targets = json.loads((build / "meson-info/intro-targets.json").read_text())
    tests = json.loads((build / "meson-info/intro-tests.json").read_text())
    programs = [target["filename"][0] for target in targets
                if target["type"] == "executable" and is_needed(target)]
    print(*(Path(program).resolve().relative_to(build) for program in programs))
    print(*(test["name"] for test in tests if test["cmd"][0] in programs))


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve())
