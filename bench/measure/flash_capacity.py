"""What a flash tier keeps, and what that costs. Each measurement starts a fresh server, and returns cells."""
import random
from dataclasses import replace
from pathlib import Path

from .checked_values import Values
from .flash_files import cached_bytes, settle, uncached, with_flash
from .servers import MIB, Program, running
from .wire import batches, keys

Cells = dict[str, str]  # by the row's label
KEY_SIZE = 20
THREADS = 2


def burst(program: Program, folder: Path, size: int) -> Cells:
    values, count = Values(size), 768 * MIB // size
    with (with_flash(program.with_item_limit(2), folder, 1024) as (program, path),
          running(program, 64, THREADS) as server, server.connect() as client):
        refused = values.store(client, keys(b"burst", count))
        served = values.count_served(client, keys(b"burst", count))
        return {f"{size:,} B: share served": f"{served / count:.4f} ({count - served:,} lost)",
                f"{size:,} B: stores refused": f"{refused:,}",
                f"{size:,} B: peak resident, MiB": f"{server.resident_bytes(peak=True) / MIB:.1f}",
                f"{size:,} B: page cache, MiB": f"{cached_bytes(path) / MIB:.1f}"}


def density(program: Program, folder: Path) -> Cells:
    """The file has room for all, and memory would have if an item took 32 bytes of it."""
    values, count = Values(600), 32 * MIB // 32
    with (with_flash(program, folder, 1024) as (program, _), running(program, 32, THREADS) as server,
          server.connect() as client):
        values.store(client, keys(b"dense", count))
        settle(server)
        served = values.count_served(client, keys(b"dense", count))
    bound = "under " if served == count else ""
    return {"items served": f"{served:,} of {count:,}",
            "bytes of `-m` for each": f"{bound}{32 * MIB / served:.1f}" if served else "–"}


def restart(program: Program, folder: Path) -> Cells:
    values, count = Values(4000), 256 * MIB // 4000
    served = []
    with with_flash(program, folder, 1024) as (program, path):
        program = replace(program, command=(*program.command, "-e", str(path.with_name("memory"))))
        with running(program, 64, THREADS) as server, server.connect() as client:
            values.store(client, keys(b"kept", count))
            settle(server)
            served.append(values.count_served(client, keys(b"kept", count)))
            server.stop_cleanly()
        with running(program, 64, THREADS) as server, server.connect() as client:
            served.append(values.count_served(client, keys(b"kept", count)))
    return {f"served {when}, of {count:,}": f"{each:,}" for when, each in zip(("before", "after"), served)}


def writes(program: Program, folder: Path, size: int) -> Cells:
    """Values that are evicted unwritten lower the figure, so it comes with what the full cache holds."""
    values, count = Values(size), 4 * 512 * MIB // size
    with (with_flash(program, folder, 512) as (program, _), running(program, 64, THREADS) as server,
          server.connect() as client):
        before = server.device_bytes("write")
        stored = count - values.store(client, keys(b"stream", count))
        settle(server)
        written = server.device_bytes("write") - before
        served = values.count_served(client, keys(b"stream", count))
    return {f"{size:,} B: device bytes for each byte stored": f"{written / (stored * (KEY_SIZE + size)):.3f}",
            f"{size:,} B: served at the end, MiB": f"{served * size / MIB:.0f}"}


def wear(program: Program, folder: Path, load: float, looks_aside: bool) -> Cells:
    """The keys' values come to `load` times the file, and each key is as likely as any other. Look-aside
    traffic stores what it has missed, and one in five of its requests is an overwrite."""
    values, names, dice = Values(4000), list(keys(b"wear", int(load * 512 * MIB / 4000))), random.Random(1)
    with (with_flash(program, folder, 512) as (program, _), running(program, 32, THREADS) as server,
          server.connect() as client):
        def run(requests: int) -> int:
            stored = 0
            for batch in batches(dice.choices(names, k=requests), 25):
                found = client.fetch(batch[5:]) if looks_aside else b""
                wanted = [key for key in batch if key not in found]
                stored += len(wanted) - values.store(client, wanted)
            settle(server)
            return stored

        values.store(client, names)
        run(2 * len(names))
        before = server.device_bytes("write")
        stored = run(5 * len(names))
        written = server.device_bytes("write") - before
        served = values.count_served(client, names)
    label = f"{load} times the file, {'look-aside' if looks_aside else 'overwrites'}"
    return {f"{label}: device bytes for each byte stored": f"{written / (stored * (KEY_SIZE + 4000)):.2f}",
            f"{label}: share served at the end": f"{served / len(names):.3f}"}


def at_scale(program: Program, folder: Path, scale: int, core: int) -> Cells:
    values, count = Values(4000), scale * 1024 * MIB * 8 // 10 // 4000
    with (with_flash(program, folder, 1024 * scale) as (program, path),
          running(program, 64 * scale, THREADS) as server, server.connect() as client):
        start = server.cpu_seconds()
        values.store(client, keys(b"scale", count))
        settle(server)
        stored = server.cpu_seconds()
        with uncached(path, core):
            served = values.count_served(client, keys(b"scale", count))
        read, resident = server.cpu_seconds(), server.resident_bytes(peak=True)
    return {f"{scale}×: share served": f"{served / count:.4f}",
            f"{scale}×: CPU for a store, µs": f"{(stored - start) / count * 1e6:.1f}",
            f"{scale}×: CPU for a get, µs": f"{(read - stored) / count * 1e6:.1f}",
            f"{scale}×: peak resident bytes for each item served": f"{resident / max(served, 1):.0f}"}
