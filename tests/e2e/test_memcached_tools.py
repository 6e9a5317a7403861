"""The command-line tools that come with memcached and libmemcached."""
import re

import pytest

from harness import run, wait_until

ITEMS = {"small": b"1", "100%/odd": b"two\r\nlines", "large": b"v" * 5000}


def output_of(*command):
    done = run(*command)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def server(start_server):
    server = start_server("-o", "track_sizes")
    assert server.connect().set_many(ITEMS.items()) == []
    return server


@pytest.fixture
def memcached_tool(server):
    return lambda mode: output_of("/usr/share/memcached/scripts/memcached-tool", f"127.0.0.1:{server.port}",
                                  mode)


def test_memccapable(start_on_loop):
    report = output_of("memccapable", "-b", "-t", "30", "-h", "127.0.0.1", "-p", start_on_loop().port)
    assert "All tests passed" in report and report.count("[pass]") > 20


@pytest.mark.parametrize("flags", [[], ["--binary"]], ids=["text", "binary"])
def test_memcstat(server, flags):
    report = output_of("memcstat", f"--servers=127.0.0.1:{server.port}", *flags)
    assert f"pid: {server.pid}\n" in report and "curr_items: 3\n" in report and "version: 1.6.45\n" in report


def test_memcdump(server):
    command = ["memcdump", f"--servers=127.0.0.1:{server.port}"]
    wait_until(lambda: sorted(output_of(*command).split()) == sorted(ITEMS), "every key to be listed")


def test_memcached_tool_display(memcached_tool):
    header, *rows = (line.split() for line in memcached_tool("display").splitlines())
    assert sum(int(row[header.index("Count")]) for row in rows) == 3


def test_memcached_tool_stats_settings_and_sizes(memcached_tool):
    assert re.search(r"curr_items +3\n", memcached_tool("stats"))
    assert re.search(r"maxbytes +67108864\n", memcached_tool("settings"))
    assert sum(map(int, re.findall(r"^ *\d+ +(\d+)$", memcached_tool("sizes"), re.M))) == 3


def test_memcached_tool_dump_fills_another_server(memcached_tool, start_server):
    dump = memcached_tool("dump").replace("\n", "\r\n")  # reading it as text dropped the carriage returns
    copy = start_server().connect()
    copy.expect(dump, b"STORED\r\n" * 3)
    assert copy.get_many(ITEMS) == ITEMS
