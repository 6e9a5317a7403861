"""Keeps docs/reference/metrics.md in step with the metric table. A failure shows the rows to change."""
import re
from collections import Counter

from harness import ROOT, free_port
from metrics_helpers import fetch, start_with_everything

SOURCES = ROOT / "src/metrics"
TYPES = dict(kGauge="gauge", kHundredths="gauge", kText="text", kCounter="counter", kLifetime="counter",
             kCpuTime="counter")


def code(*names):
    return ", ".join(f"`{name}`" for name in names if name)


def string_literals(text):
    return [raw or plain.replace('\\"', '"')
            for raw, plain in re.findall(r'R"\((.*?)\)"|"((?:[^"\\]|\\.)*)"', text)]


def table_rows():
    """The cells of each metric's row: series, stat, type, and help if it has any."""
    for path in sorted(SOURCES.glob("*_metrics.cc")):
        for kind, rest in re.findall(r"^  \{(k\w+), (.*?)\},(?: *//[^\n]*)?$", path.read_text(), re.M | re.S):
            stat, series, meaning = [*string_literals(rest), "", ""][:3]
            yield code(series), code(stat), TYPES[kind], meaning
    header = (SOURCES / "metric_table.h").read_text()
    for fields in re.findall(r"constexpr Histogram \w+\{(.*?)\};", header, re.S):
        stat, series, meaning = string_literals(fields)
        yield code(series), code(f"{stat}_p50_us", f"{stat}_p99_us"), "histogram", meaning


def page_rows():
    tables = re.findall(r"^\| series \| stat \| type \| meaning \|\n.*\n((?:\|.*\n)+)",
                        (ROOT / "docs/reference/metrics.md").read_text(), re.M)
    return [tuple(cell.strip() for cell in line.split("|")[1:-1]) for line in "".join(tables).splitlines()]


def as_text(rows):
    return "".join(f"\n| {' | '.join(row)} |" for row in rows)


def test_the_page_has_a_row_for_each_metric_and_no_others():
    """A meaning begins with the metric's help, and may say more."""
    table, page = list(table_rows()), page_rows()
    missing = [row for row in table
               if not any(found[:3] == row[:3] and found[3].startswith(row[3]) for found in page)]
    assert not missing, "docs/reference/metrics.md lacks:" + as_text(missing)
    surplus = Counter(row[:3] for row in page) - Counter(row[:3] for row in table)
    assert not surplus, "docs/reference/metrics.md has too many of:" + as_text(surplus)
    unexplained = [row for row in page if not row[3]]
    assert not unexplained, "these need a meaning:" + as_text(unexplained)


def test_a_server_reports_just_what_the_page_lists(start_server, tmp_path, certificates):
    port, page = free_port(), page_rows()
    server = start_with_everything(start_server, port, tmp_path, certificates)
    assert set(re.findall(r"^# TYPE (\w+) (\w+)$", fetch(port, "/metrics"), re.M)) == {
        (re.match(r"`(\w+)", series)[1], kind.replace("text", "gauge"))
        for series, _, kind, _ in page if series}
    groups = "", "items", "slabs", "misses", "sizing", "families", "clients"
    assert {name.rpartition(":")[2] for group in groups for name in server.stats(group)} == {
        name for row in page for name in re.findall(r"\w+", row[1])}
