"""Runs the Django site of bench/package_site."""
import os
import subprocess
import tempfile
from pathlib import Path

from .cli import BenchError, progress
from .debian import CACHE_FOLDER
from .servers import ROOT

DEBIAN_PYTHON = "/usr/bin/python3"
DEFAULT_DATABASE = CACHE_FOLDER / "packages.sqlite3"


def run_site(database: Path, *words: object, cache: str = "") -> str:
    environment = {**os.environ, "SITE_DATABASE": str(database.resolve()), "SITE_CACHE": cache}
    done = subprocess.run([DEBIAN_PYTHON, "-m", "package_site", *map(str, words)], cwd=ROOT / "bench",
                          env=environment, capture_output=True, text=True)
    if done.returncode != 0:
        raise BenchError(f"the site failed:\n{done.stderr.strip()}")
    return done.stdout


def make_database(path: Path) -> None:
    progress(f"making {path}")
    path.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=path.parent) as folder:
        run_site(Path(folder, path.name), "create")
        Path(folder, path.name).replace(path)
