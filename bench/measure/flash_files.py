"""Gives a server a flash file, and watches the file from outside."""
import contextlib
import os
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from .cli import BenchError
from .servers import Program, Server


@contextlib.contextmanager
def with_flash(program: Program, folder: Path, megabytes: int) -> Iterator[tuple[Program, Path]]:
    """The program with a flash file, and that file, in a folder of its own that is removed afterwards."""
    with tempfile.TemporaryDirectory(prefix="flash-", dir=folder) as own:
        path = Path(own, "flash")
        yield replace(program, command=(*program.command, "-o", f"ext_path={path}:{megabytes}m")), path


def cached_bytes(path: Path) -> int:
    done = subprocess.run(["fincore", "--bytes", "--noheadings", "--output", "RES", path],
                          capture_output=True, text=True)
    if done.returncode != 0:
        raise BenchError(f"fincore failed: {done.stderr.strip()}")
    return int(done.stdout)


@contextlib.contextmanager
def uncached(path: Path, core: int) -> Iterator[None]:
    """Keeps dropping the file's page cache, from `core`."""
    over = threading.Event()

    def drop() -> None:
        os.sched_setaffinity(0, {core})
        while not over.wait(0.02):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)

    with path.open("rb") as file:
        os.fdatasync(file.fileno())  # dirty pages cannot be dropped
        os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        thread = threading.Thread(target=drop)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()


def settle(server: Server) -> None:
    """Waits until the server has written nothing for half a second, or for half a minute."""
    for _ in range(60):
        before = server.device_bytes("write")
        time.sleep(0.5)
        if server.device_bytes("write") == before:
            return
