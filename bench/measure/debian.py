"""Real data from Debian's archive, through the apt of this machine. It needs no privileges."""
import contextlib
import functools
import os
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .cli import BenchError

# What is made from the data is kept here from one run to the next.
CACHE_FOLDER = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ringcache"

Package = dict[str, str]  # the fields of one entry in the index, by their names in lower case with _ for -


def _run(*command: str, folder: str | None = None) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, encoding="utf-8", errors="replace")
    if done.returncode != 0:
        raise BenchError(f"{' '.join(command)} failed: {done.stderr.strip()}")
    return done.stdout


@functools.cache
def package_index() -> list[Package]:
    """Every package that apt knows of, sorted by name."""
    index: list[Package] = [{}]
    field = ""
    for line in _run("apt-cache", "dumpavail").split("\n"):
        if line.startswith(" "):
            index[-1][field] += line
        elif line:
            label, _, text = line.partition(":")
            field = label.lower().replace("-", "_")
            index[-1][field] = text.strip()
        else:
            index.append({})
    packages = sorted(filter(None, index), key=lambda package: package["package"])
    if len(packages) < 10_000:
        raise BenchError(f"apt knows of only {len(packages):,} packages: run apt-get update")
    return packages


@contextlib.contextmanager
def contents_of(name: str) -> Iterator[Path]:
    """Downloads a package without installing it. Its files last as long as the context."""
    with tempfile.TemporaryDirectory() as folder:
        _run("apt-get", "download", name, folder=folder)
        archive, = Path(folder).glob("*.deb")
        _run("dpkg-deb", "--extract", archive.name, "contents", folder=folder)
        yield Path(folder, "contents")
