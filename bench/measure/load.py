"""Runs ringcache-load."""
import contextlib
import json
import os
import shlex
import signal
import subprocess
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from .cli import BenchError
from .servers import ROOT, Server, pinned

Report = dict[str, Any]  # what --json prints
DEFAULT_BUILD = Path(os.environ.get("RINGCACHE_BUILD", ROOT / "build"))
FAILURES = ("errors", "timeouts", "lost_connections", "lost_requests", "wrong_values")


def workload(name: str) -> tuple[str, ...]:
    return "--workload", str(ROOT / "configs/workloads" / f"{name}.toml")


class Load:
    def __init__(self, build: Path, core: int | None = None) -> None:
        program = build / "tools/ringcache-load"
        if not program.exists():
            raise BenchError(f"there is no {program}: build it, or give --build")
        self._command = pinned([str(program), "--json"], core)

    def run(self, server: Server, flags: Iterable[str], tolerate_failures: bool = False) -> Report:
        """An error, a time-out, a lost connection or a wrong value raises BenchError, unless tolerated."""
        command = [*self._command, "--server", f"{server.host}:{server.port}", "--server-pid",
                   str(server.pid), *flags]
        done = subprocess.run(command, capture_output=True, text=True)
        if not done.stdout or (done.returncode != 0 and not tolerate_failures):
            raise BenchError(f"against {server.name}, {shlex.join(command)} failed:\n{done.stderr.strip()}")
        report: Report = json.loads(done.stdout)
        return report

    @contextlib.contextmanager
    def in_background(self, server: Server, flags: Iterable[str]) -> Iterator[Report]:
        """Runs until the context ends, and then fills in the report. A failure raises BenchError."""
        command = [*self._command, "--server", f"{server.host}:{server.port}", *flags]
        report: Report = {}
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            try:
                yield report
                process.send_signal(signal.SIGINT)
                output, complaints = process.communicate()
            finally:
                process.kill()
        report.update(json.loads(output or "{}"))
        if not report or any(report[name] for name in FAILURES):
            raise BenchError(f"against {server.name}, {shlex.join(command)} failed:\n{complaints.strip()}")
