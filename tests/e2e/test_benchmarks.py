"""The figures of bench/real-values and bench/application, on small data, so that no archive is needed."""
import os
import struct
import sys

from harness import BUILD, MIB, RINGCACHED, ROOT, noise, run


def rows_of(done):
    assert done.returncode == 0, done.stderr
    return [line[2:-2].split(" | ") for line in done.stdout.splitlines() if line.startswith("| ")]


def number(cell):
    return float(cell.replace(",", "").rstrip("%"))


def test_real_values_counts_the_items_and_misses_of_a_set_from_a_folder(tmp_path):
    size = 10_000
    records = (struct.pack("<I", size) + noise(n, size) for n in range(999))
    (tmp_path / "noise.values").write_bytes(b"".join(records))
    rows = rows_of(run(sys.executable, ROOT / "bench/real-values", RINGCACHED, "memcached", "--build", BUILD,
                       "--folder", tmp_path, "--sets", "noise", "--memory", 4, "--rate", 20_000,
                       "--only", "items", "misses", timeout=300))
    _, mean, ours, *_ = rows[1]
    assert number(mean) == size and 0.5 < number(ours) * size / (4 * MIB) < 1
    misses, = (row[2:4] for row in rows if row[:2] == ["steady", "miss ratio"])
    assert all(0.2 < number(cell) <= 1 for cell in misses)


def test_the_application_renders_the_same_pages_for_any_cache_with_room(tmp_path):
    (tmp_path / "index").write_text("".join(f"Package: p{n}\nDepends: p{n // 2} (>= 1) | gone\nSize: {n}\n\n"
                                            for n in range(10_000)))
    (tmp_path / "apt-cache").write_text(f"#!/bin/sh\nexec cat '{tmp_path}/index'\n")
    (tmp_path / "apt-cache").chmod(0o755)
    rows = rows_of(run(sys.executable, ROOT / "bench/application", RINGCACHED, "memcached", "--warmup", 0,
                       "--requests", 200, "--database", tmp_path / "database", timeout=300,
                       env={**os.environ, "PATH": f"{tmp_path}:{os.environ['PATH']}"}))
    figures = {label: cells for label, *cells in rows}
    ours, theirs, _ = map(number, figures["renders"])
    assert 100 < ours == theirs < 200
    assert number(figures["database queries"][0]) == 4 * ours
