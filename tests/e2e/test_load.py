"""ringcache-load, against memcached, whose counters are the independent witness, and against mocks."""
import errno
import json
import lzma
import re
import signal
import struct
import time

import pytest
import seccomp

from clients import TIMEOUT
from harness import RINGCACHE_LOAD, ROOT, run, wait_until
from mock_server import mock_server
from tool_helpers import Terminal, address_of, auth_flags, running, sasl_environment, tls_flags, with_password

PROTOCOLS = ["text", "meta", "binary"]
BRIEF = "--warmup 0 --duration 300ms --keys 200 --connections 4 --timeout 60s".split()
FAILURES = ["errors", "timeouts", "lost_connections", "wrong_values"]


def command(address, *flags):
    return [RINGCACHE_LOAD, "--server", address, *BRIEF, *flags]


def load(address, *flags, status=0, **options):
    done = run(*command(address, "--json", *flags), **options)
    assert done.returncode == status, done.stderr
    return json.loads(done.stdout)


def replay(address, trace, *flags, **options):
    """Runs a trace to its end, so that the counts do not depend on the machine's speed."""
    return load(address, "--trace", "-", "--duration", "10m", *flags, input=trace, **options)


def failures(result):
    return {name for name in FAILURES if result[name]}


@pytest.fixture
def memcached(start_memcached):
    return start_memcached()


def test_the_documented_command_measures_ringcached(server):
    done = run(RINGCACHE_LOAD, "--server", address_of(server), "--server-pid", server.pid,
               *"--rate 5000 --duration 1s --keys 1000 --warmup 0 --json".split())
    assert done.returncode == 0, done.stderr
    result = json.loads(done.stdout)
    assert 0 < result["ops_per_second"] < 6000
    assert 0 < result["latency_us"]["p50"] <= result["latency_us"]["p99"] <= result["latency_us"]["max"]
    assert result["hit_ratio"] == 1
    assert 0 < result["server_cpu_ns_per_key"] * result["ops"] / 1e9 < server.cpu_seconds() + 0.05


@pytest.mark.concurrent
@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("multiget", [1, 7])
def test_counts_agree_with_the_server(memcached, loop, protocol, multiget):
    trace = "".join(f"{'delete' if i % 50 == 49 else 'get'} key{i * i % 211}\n" for i in range(2000))
    result = replay(address_of(memcached), trace, "--io", loop, "--protocol", protocol,
                    *"--threads 2 --depth 8 --verify --set-on-miss --value-size log:1..300k".split(),
                    "--multiget", multiget, "--reconnect-after", 20)
    stats = memcached.stats()
    assert result["io_backend"] == loop
    assert (result["hits"] + result["misses"], result["deletes"]) == (1960, 40)
    assert (result["hits"], result["sets"]) == (stats["get_hits"], stats["cmd_set"])
    assert result["hits"] > 0 and result["sets"] == result["misses"] == stats["get_misses"]
    assert stats["total_connections"] > 8


def test_epoll_steps_in_where_io_uring_is_denied(memcached):
    def deny():
        rules = seccomp.SyscallFilter(seccomp.ALLOW)
        rules.add_rule(seccomp.ERRNO(errno.EPERM), "io_uring_setup")
        rules.load()

    result = load(address_of(memcached), preexec_fn=deny)
    assert result["io_backend"] == "epoll" and "not permitted" in result["warnings"][0]
    done = run(*command(address_of(memcached), "--io", "io_uring"), preexec_fn=deny)
    assert done.returncode == 1 and "cannot set up io_uring" in done.stderr


def test_preload_alone_and_no_preload(memcached):
    address = address_of(memcached)
    assert load(address, "--no-preload", "--set-ratio", 0)["hits"] == 0
    assert load(address, "--preload-only", "--value-size", 37, "--ttl", "1h", "--key-size", 9)["sets"] == 200
    reply = memcached.connect().meta("mg load:0199 s t")
    assert reply.flags["s"] == "37" and 3000 < int(reply.flags["t"]) <= 3600
    assert load(address, "--no-preload", "--set-ratio", 0, "--key-size", 9)["hit_ratio"] == 1
    assert memcached.stats()["cmd_set"] == 200


def test_keys_are_spread_over_a_tcp_and_a_unix_server(start_memcached, tmp_path):
    path = str(tmp_path / "socket")
    servers = [start_memcached(), start_memcached("-s", path, address=path)]
    assert load(address_of(servers[0]), "--server", path, "--zipf", 0.99, "--threads", 2)["hit_ratio"] == 1
    assert [server.stats()["curr_items"] for server in servers] == [100, 100]


def test_a_binary_trace_is_found_beside_its_workload_file(memcached, tmp_path):
    (tmp_path / "keys").write_bytes(struct.pack(">5I", 1, 2, 1, 4_000_000_000, 2))
    (tmp_path / "w.toml").write_text('trace = "keys"\ntrace_format = "be32"\nset_on_miss = true\ndepth = 9\n')
    done = run(RINGCACHE_LOAD, "-s", address_of(memcached), "--depth", 1, "-w", tmp_path / "w.toml",
               "--connections", 1)
    assert "40.00% (2 hits, 3 misses, 3 sets)" in done.stdout, done.stderr


def stored_values(servers, count):
    clients = [server.connect() for server in servers]
    return [clients[n % len(clients)].get(f"load:{n:015}") for n in range(count)]


def test_default_values_do_not_compress_even_together(memcached):
    load(address_of(memcached), "--preload-only", "--value-size", "log:20..20k", "--threads", 2)
    together = b"".join(stored_values([memcached], 200))
    assert len(lzma.compress(together)) > len(together)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_real_values_are_stored_in_turn_over_a_pool_and_verified(start_memcached, tmp_path, protocol):
    values = [b"one", b"", b"\r\nEND\r\n\0", bytes(range(256)) * 400, b"five"]
    (tmp_path / "real").write_bytes(b"".join(struct.pack("<I", len(value)) + value for value in values))
    (tmp_path / "w.toml").write_text('values = "real"\nverify = true\n')
    servers = [start_memcached(), start_memcached()]
    pool = ",".join(map(address_of, servers))
    flags = ["--workload", tmp_path / "w.toml", "--protocol", protocol, "--multiget", 3]
    assert load(pool, *flags, "--threads", 2)["hit_ratio"] == 1
    assert stored_values(servers, 200) == values * 40

    servers[0].connect().set(f"load:{0:015}", b"one")
    assert replay(pool, f"load:{0:015}\n", *flags, status=1)["wrong_values"] == 1


def test_real_values_replace_a_traces_sizes_and_are_verified_by_another_trace(memcached, tmp_path):
    (tmp_path / "lines").write_bytes(b"\xef\xbb\xbfone\r\ntwo")
    flags = ["--values", tmp_path / "lines", "--verify", "--set-on-miss"]
    assert replay(address_of(memcached), "set a 500\nget b 7\n", *flags)["sets"] == 2
    assert [memcached.connect().get(key) for key in "ab"] == [b"one", b"two"]
    assert replay(address_of(memcached), "b\na\n", *flags)["hits"] == 2


@pytest.mark.parametrize("path", sorted(ROOT.glob("configs/workloads/*.toml")), ids=lambda path: path.stem)
def test_shipped_workloads_run(memcached, path):
    assert load(address_of(memcached), "--workload", path, "--duration", "20ms")["name"] == path.stem
    assert memcached.stats()["curr_items"] == 200


def test_a_frozen_server_shows_in_p99_but_not_in_p50(memcached, loop):
    """Frozen for a quarter of the run, p99 is 96% of the freeze. Counted from the send, it would be 0."""
    flags = ["--json", "--io", loop, "--rate", 1000, "--duration", "2s", "--connections", 1]
    with running(*command(address_of(memcached), *flags)) as process:
        wait_until(lambda: memcached.stats()["cmd_get"] > 0)
        began = time.monotonic()
        memcached.send_signal(signal.SIGSTOP)
        time.sleep(0.5)
        memcached.send_signal(signal.SIGCONT)
        frozen = time.monotonic() - began
        latency = json.loads(process.communicate(timeout=TIMEOUT)[0])["latency_us"]
    assert 0.35 < latency["p99"] / 1e6 < frozen + 2
    assert latency["p50"] < latency["p99"] - 100_000


def test_a_silent_server_times_out_and_its_backlog_counts(loop):
    with mock_server(lambda *_: b"") as address:
        result = load(address, "--io", loop, "--no-preload", "--rate", 1000, "--timeout", "400ms", status=1)
    assert failures(result) == {"timeouts"}
    assert result["misses"] == 0 and result["lost_requests"] == result["unsent"] == 300 - result["timeouts"]
    assert result["latency_us"]["p50"] > 100_000
    assert "the rate was not kept" in "".join(result["warnings"])


@pytest.mark.parametrize("reply, kind", [(b"SERVER_ERROR \x1b[2J\r\n", "errors"), (b"what?\r\n", "errors"),
                                         (None, "lost_connections")])
def test_failures_are_counted_apart_from_misses(loop, reply, kind):
    with mock_server(lambda *_: reply) as address:
        done = run(*command(address, "--json", "--io", loop, "--no-preload", "--duration", "600ms"))
    result = json.loads(done.stdout)
    assert done.returncode == 1 and "first failure" in done.stderr and "\x1b" not in done.stderr
    assert failures(result) == {kind} and result["ops"] == 0


@pytest.mark.parametrize("lie", ["none", "flip", "cut", "flags", "other"])
def test_verify_catches_a_lying_server(lie):
    items = {}

    def answer(words, data):
        if words[0] == b"set":
            items[words[1]] = int(words[2]), data
            return b"STORED\r\n"
        flags, value = items[b"a" if lie == "other" else words[1]]
        if words[1] == b"b":
            value = {"flip": value[:-1] + bytes([value[-1] ^ 1]), "cut": value[:-1]}.get(lie, value)
            flags += lie == "flags"
        return b"VALUE %b %d %d\r\n%b\r\nEND\r\n" % (words[1], flags, len(value), value)

    with mock_server(answer) as address:
        result = replay(address, "a\nb\nb\na\n", "--verify", "--preload", status=int(lie != "none"))
    assert result["wrong_values"] == (0 if lie == "none" else 2)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_refused_stores_in_the_preload_are_counted(memcached, protocol):
    flags = ["--protocol", protocol, "--value-size", "100@19,1100k@1", "--set-ratio", 0]
    result = load(address_of(memcached), *flags, status=1)
    stored = memcached.stats()["curr_items"]
    assert 150 < stored < 200 and result["preload_errors"] == 200 - stored
    assert result["hits"] > 0 and not failures(result)
    assert re.search(f"had {200 - stored} stores refused.*oo large", "".join(result["warnings"]))
    alone = load(address_of(memcached), *flags, "--preload-only", status=1)
    assert (alone["sets"], alone["errors"]) == (stored, 200 - stored)


@pytest.mark.parametrize("reply", [None, b"what?\r\n"])
def test_a_broken_connection_ends_the_preload(reply):
    with mock_server(lambda *_: reply) as address:
        done = run(*command(address))
    assert (done.returncode, done.stdout) == (1, "") and "the preload failed" in done.stderr


def test_requests_due_during_an_outage_are_lost(loop):
    """The server drops its first twenty connections at their first request, and then answers."""
    seen = []

    def answer(words, _):
        seen.append(words[1])
        return b"END\r\n" if len(seen) > 20 else None

    with mock_server(answer) as address:
        result = replay(address, "".join(f"{i}\n" for i in range(3000)), "--io", loop, "--rate", 1000,
                        "--connections", 1, status=1)
    assert result["lost_connections"] == min(len(seen), 20)
    assert result["lost_requests"] > 500 and result["lost_requests"] + result["requests"] == 3000
    assert result["requests"] == len(seen[20:]) and len(set(seen)) == len(seen)


def test_an_outage_is_laid_to_its_server(start_memcached, loop):
    sound, dying = start_memcached(), start_memcached()
    flags = ["-s", address_of(dying), "--io", loop, *"--json --rate 1k --duration 2s --threads 2".split()]
    with running(*command(address_of(sound), *flags)) as process:
        wait_until(lambda: dying.stats()["cmd_get"] > 0)
        dying.send_signal(signal.SIGKILL)
        result = json.loads(process.communicate(timeout=TIMEOUT)[0])
    up, down = result["by_server"]
    assert (up["server"], failures(up)) == (address_of(sound), set())
    assert up["lost_requests"] == up["outage_seconds"] == 0
    assert down["lost_requests"] + down["requests"] == 1000
    assert down["lost_requests"] == result["lost_requests"] >= down["unsent"] > 0
    assert 0 < down["outage_seconds"] <= 2 and f"{address_of(dying)} was down" in "".join(result["warnings"])


def test_at_a_fixed_rate_the_keys_decide_each_servers_share(start_memcached):
    hot, cold = start_memcached(), start_memcached()
    result = load(address_of(hot), "-s", address_of(cold), "--keys", 2, "--zipf", 2, "--rate", 1000,
                  "--duration", "500ms")
    due = [row["requests"] + row["unsent"] for row in result["by_server"]]
    assert due == pytest.approx([400, 100], abs=1)


def test_each_server_has_a_row(start_memcached, tmp_path):
    path = str(tmp_path / "<b>")
    full, empty = start_memcached(), start_memcached("-s", path, address=path)
    load(address_of(full), "--preload-only")
    flags = ["--server", path, "--no-preload", "--set-ratio", 0, "--threads", 2]
    result = load(address_of(full), *flags)
    rows = result["by_server"]
    assert [(row["server"], row["hit_ratio"]) for row in rows] == [(address_of(full), 1), (path, 0)]
    assert (rows[0]["ops"], rows[1]["ops"]) == (result["hits"], result["misses"])
    assert 0 < rows[1]["misses"] <= empty.stats()["get_misses"]

    page = tmp_path / "report.html"
    text = run(*command(address_of(full), *flags, "--rate", "200,400", "--report", page)).stdout
    assert re.findall(r"^ *(\d+) +(\S+) +\d+ +(\S+%)", text, re.M) == [
        (rate, *row) for rate in ("200", "400") for row in [(address_of(full), "100.00%"), (path, "0.00%")]]
    assert len(re.findall(r"&#60;b&#62;<td>\d+<td>0.00%", page.read_text())) == 2


@pytest.mark.parametrize("rising", [True, False])
def test_a_hit_ratio_that_still_rises_is_a_warning(memcached, rising):
    memcached.connect().set("hit", b"v")
    trace = "".join("hit\n" if i % 20 < (i / 100 if rising else 10) else "miss\n" for i in range(2000))
    result = replay(address_of(memcached), trace, "--rate", 1000)
    assert ("the hit ratio was still rising" in "".join(result["warnings"])) == rising


def test_an_interrupted_run_reports_what_it_has(memcached):
    with running(*command(address_of(memcached), "--json", "--duration", "1h")) as process:
        wait_until(lambda: memcached.stats()["cmd_get"] > 100)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=TIMEOUT)[0])
    assert process.returncode == 130 and result["interrupted"] and result["ops"] > 0


def test_a_terminal_gets_a_progress_line_and_then_the_table(memcached):
    with Terminal() as terminal, terminal.run(*command(address_of(memcached), "--duration", "1h")) as process:
        terminal.wait_for(b"ops/s  hits 100.0%  p99")
        process.terminate()
        terminal.wait_for(b"latency p99.9")


def test_a_sweep_writes_a_self_contained_report(memcached, tmp_path):
    page = tmp_path / "report.html"
    result = load(address_of(memcached), "--rate", "500,1k", "--report", page, "--name", "<script>")
    assert [step["rate"] for step in result["sweep"]] == [500, 1000]
    html = page.read_text()
    assert re.findall('aria-label="(.*?)"', html) == ["Latency against load", "Throughput over time",
                                                      "Hit ratio over time", "Latency distribution"]
    assert not re.search(r"<script|src=|href=|url\(|nan", html)


def test_tls_with_a_login_carries_large_values(start_memcached, certificates, loop, tmp_path):
    server = start_memcached(*tls_flags(certificates), *auth_flags(tmp_path))
    result = replay(address_of(server), "a\nb\nc\n" * 20, "--io", loop, "--tls-ca", certificates.ca,
                    *"--preload --verify --depth 4 --value-size 200k..500k --reconnect-after 8".split(),
                    "--user", "ann", env=with_password("open-sesame"))
    assert result["hits"] == 60


def test_the_binary_protocol_logs_in_by_sasl(start_memcached, tmp_path):
    address = address_of(start_memcached("-S", env=sasl_environment(tmp_path)))
    flags = ["--protocol", "binary", "--user", "ann"]
    assert replay(address, "a\n", "--preload", *flags, env=with_password("open-sesame"))["hits"] == 1
    done = run(*command(address, *flags), env=with_password("wrong"))
    assert done.returncode == 1 and "cannot log in as ann" in done.stderr


@pytest.mark.parametrize("flags, status, message", [
    ("", 1, "./socket: cannot connect: No such file"),
    ("--depth 0", 2, "--depth: expected 1 to 100,000, not '0'"),
    ("--duration soon", 2, "--duration: expected a time"),
    ("--key-size 6", 2, "need a --key-size of 8"),
    ("--value-size 1GiB --depth 9", 2, "would be in flight"),
    ("--report missing/page.html", 1, "cannot write missing/page.html"),
    ("--workload typo.toml", 2, "typo.toml:2: dept: no such key"),
    ("--workload broken.toml", 2, "broken.toml:1: "),
    ("--colour", 2, "--colour"),
])
def test_mistakes_are_explained(tmp_path, flags, status, message):
    (tmp_path / "typo.toml").write_text("keys = 5\ndept = 2\n")
    (tmp_path / "broken.toml").write_text("keys = = 5\n")
    done = run(*command("./socket", *flags.split()), cwd=tmp_path)
    assert (done.returncode, done.stdout) == (status, "") and message in done.stderr


def test_the_manuals_name_every_flag():
    flags = set(re.findall(r"--(?!no-|help|version)[a-z-]+", run(RINGCACHE_LOAD, "--help").stdout))
    assert len(flags) > 30
    for pages in (["docs/reference/ringcache-load.md", "docs/reference/ringcache-ctl.md"],
                  ["packaging/man/ringcache-load.1.scd"]):
        text = "".join((ROOT / page).read_text() for page in pages)
        assert flags <= set(re.findall(r"--[a-z-]+", text))


@pytest.mark.parametrize("flags, text", [(["--workload"], "keys = 10\n"), (["--trace"], "get a\n"),
                                         (["--user", "app", "--password-file"], "secret\n"),
                                         (["--tls-ca"], "-----BEGIN CERTIFICATE-----\n")])
def test_a_file_in_utf16_is_refused_with_its_cure(memcached, tmp_path, flags, text):
    (tmp_path / "file").write_text(text, encoding="utf-16")
    done = run(*command(address_of(memcached), *flags, tmp_path / "file"))
    assert done.returncode != 0 and re.search(r"/file\b.* as UTF-8", done.stderr), done.stderr
