"""bench/real-values, bench/application and bench/commands, on small data, so that no archive is needed."""
import os
import struct
import sys
from xml.etree import ElementTree

from harness import BUILD, MIB, RINGCACHED, ROOT, noise, run


def rows_of(done):
    assert done.returncode == 0, done.stderr
    return [line[2:-2].split(" | ") for line in done.stdout.splitlines() if line.startswith("| ")]


def number(cell):
    return float(cell.replace(",", "").rstrip("%"))


def test_real_values_counts_the_items_and_misses_of_a_set_from_a_folder(tmp_path):
    size, chart = 10_000, tmp_path / "chart.svg"
    records = (struct.pack("<I", size) + noise(n, size) for n in range(999))
    (tmp_path / "a<b.values").write_bytes(b"".join(records))
    rows = rows_of(run(sys.executable, ROOT / "bench/real-values", RINGCACHED, "memcached", "--build", BUILD,
                       "--folder", tmp_path, "--sets", "a<b", "--memory", 4, "--rate", 20_000,
                       "--only", "items", "misses", "--chart", chart, timeout=300))
    _, mean, ours, theirs, _ = rows[1]
    assert number(mean) == size and 0.5 < number(ours) * size / (4 * MIB) < 1
    misses, = (row[2:4] for row in rows if row[:2] == ["steady", "miss ratio"])
    assert all(0.2 < number(cell) <= 1 for cell in misses)
    labels = [text.strip() for text in ElementTree.parse(chart).getroot().itertext()]
    assert "a<b, 10,000 B" in labels and theirs in labels


def test_real_values_refuses_a_set_that_is_cut_off(tmp_path):
    (tmp_path / "cut.values").write_bytes(struct.pack("<I", 5) + b"four")
    done = run(sys.executable, ROOT / "bench/real-values", RINGCACHED, "--folder", tmp_path, "--sets", "cut",
               "--only", "items")
    assert done.returncode == 1 and "cut.values is cut off" in done.stderr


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


def test_commands_times_each_protocol_and_the_work_on_a_whole_cache():
    rows = rows_of(run(sys.executable, ROOT / "bench/commands", RINGCACHED, "--build", BUILD, "--rounds", 1,
                       "--items", 800, "--match", "^`(get k|ms k 1 Cc)`$|binary incr", timeout=300))
    figures = {label: number(cell) for label, cell in rows if cell != "ringcached"}
    assert figures["`get k`"] > 0 and figures["`ms k 1 Cc`"] > 0 and figures["binary incr"] > 0
    assert figures["`ringcache-ctl copy`"] > 0 and figures["a start that loads"] > 0
