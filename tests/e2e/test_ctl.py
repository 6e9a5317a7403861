"""ringcache-ctl, against ringcached, memcached and mocks."""
import base64
import json
import os
import re
import subprocess
import termios
import time

import pytest

from clients import TIMEOUT
from harness import MIB, RINGCACHE_CTL, ROOT, run
from mock_server import mock_server
from tool_helpers import Terminal, address_of, auth_flags, sasl_environment, tls_flags, with_password

DAY = 24 * 3600
EVERY_BYTE = bytes(range(256))


def ctl(*words, status=0, **options):
    """Returns the output, or the complaint if a failure is expected."""
    done = run(RINGCACHE_CTL, *words, **options)
    assert done.returncode == status, done.stderr
    return done.stderr if status else done.stdout


def at(server):
    return "--server", address_of(server)


@pytest.fixture(params=["start_server", "start_memcached"], ids=["ringcached", "memcached"])
def start_either(request):
    return request.getfixturevalue(request.param)


@pytest.mark.parametrize("protocol", [[], ["--binary"]], ids=["text", "binary"])
@pytest.mark.parametrize("key", ["plain", r"a\x20b\x0D\x0A\x00", r"\x20" * 250], ids=["plain", "odd", "long"])
def test_set_get_and_delete_carry_any_bytes(start_either, protocol, key):
    options = [*at(start_either()), *protocol]
    subprocess.run([RINGCACHE_CTL, *options, "set", key], input=EVERY_BYTE, check=True, timeout=TIMEOUT)
    assert subprocess.check_output([RINGCACHE_CTL, "get", key, *options], timeout=TIMEOUT) == EVERY_BYTE
    assert ctl(*options[:2], "keys") == key + "\n"
    assert ctl(*options, "delete", key) == ""
    assert "not found" in ctl(*options, "get", key, status=1)
    assert "not found" in ctl(*options, "delete", key, status=1)


def test_set_takes_flags_and_long_lives(start_memcached):
    server = start_memcached()
    ctl(*at(server), "set", "k", "", "--flags", 2**32 - 1, "--ttl", "40d", input="not this")
    reply = server.connect().meta("mg k f t s").flags
    assert (reply["f"], reply["s"]) == (str(2**32 - 1), "0") and abs(int(reply["t"]) - 40 * DAY) < 100
    assert "object too large" in ctl(*at(server), "set", "k", input="x" * 2_000_000, status=2)


def test_values_that_look_like_syntax_are_stored_as_they_are(start_memcached):
    server = start_memcached()
    for words in (["get"], ["set"], ["[a,b]"], ["a=b c"], ["{}"], ["%%"], ["-5"], ["--", "-x"], ["--", "++"]):
        ctl(*at(server), "set", *words[:-1], "copy", words[-1], input="not this")
        assert server.connect().get("copy") == words[-1].encode()
    assert "put -- before" in ctl(*at(server), "set", "k", "++", input="not this", status=2)


def test_get_does_not_let_a_value_steer_the_terminal(start_memcached):
    server = start_memcached()
    server.connect().set("k", b"a\x1b[2J\nb")
    with Terminal() as terminal, terminal.run(RINGCACHE_CTL, *at(server), "get", "k"):
        terminal.wait_for(b"a\\x1B[2J\r\nb\r\n")


def test_stats(start_either):
    server = start_either("-m", "32")
    stats = json.loads(ctl(*at(server), "stats", "--json"))
    assert stats["pid"] == server.pid and isinstance(stats["version"], str)
    assert isinstance(stats["rusage_user"], float)
    assert re.search(rf"^maxbytes +{32 << 20}$", ctl(*at(server), "stats", "settings"), re.M)
    assert "no stats for 'nonsense'" in ctl(*at(server), "stats", "nonsense", status=2)


def test_stats_passes_its_words_on(start_either):
    server = start_either()
    assert ctl(*at(server), "stats", "detail", "on") == ""
    server.connect().set("user:1", b"v")
    assert ctl(*at(server), "stats", "detail", "dump") == "user  get 0 hit 0 set 1 del 0\n"
    assert ctl(*at(server), "stats", "detail dump") == "user  get 0 hit 0 set 1 del 0\n"
    assert json.loads(ctl("stats", "detail", "dump", *at(server), "--json")).keys() == {"user"}
    assert "no stats for 'keys top'" in ctl(*at(server), "stats", "keys", "top", status=2)
    assert "expected the name" in ctl(*at(server), "stats", "detail", "dump\r\nversion", status=2)


def test_top_tells_memory_from_extstore():
    mib = 1 << 20
    groups = {b"stats": {"bytes": 140 * mib, "limit_maxbytes": 64 * mib, "extstore_bytes_used": 128 * mib,
                         "extstore_limit_maxbytes": 1024 * mib},
              b"items": {"items:1:number": 9999, "items:1:mem_requested": 4 * mib,
                         "items:22:mem_requested": 12 * mib}}

    def answer(words, _):
        rows = groups.get(words[-1], {})
        return "".join(f"STAT {name} {value}\r\n" for name, value in rows.items()).encode() + b"END\r\n"

    with mock_server(answer) as address:
        frame = ctl("-s", address, "top", "--count", 1, "--interval", "10ms")
    assert re.findall(r"^(\w+) .*\] (\S+%) of", frame, re.M) == [("memory", "25.0%"), ("extstore", "12.5%")]


def test_keys_and_delete_prefix(start_either):
    server = start_either()
    assert ctl(*at(server), "keys") == ""
    names = [f"{kind}:{i}" for kind in ("user", "page") for i in range(1500)]
    server.connect().set_many((name, b"v") for name in names)
    assert set(ctl(*at(server), "keys", "--prefix", "user:").split()) == set(names[:1500])
    assert ctl(*at(server), "delete-prefix", "user:") == "deleted 1500\n"
    assert "PREFIX" in ctl(*at(server), "delete-prefix", "", status=2)
    assert set(ctl(*at(server), "keys").split()) == set(names[1500:])


def test_a_listing_waits_for_the_crawler_and_needs_no_hash_walk():
    replies = [b"BUSY now\r\n", b"OK\r\nERROR locked try again later\r\n", b"BADCLASS\r\n",
               b"OK\r\nkey=a%3A exp=-1\nEND\r\n"]
    asked = []
    with mock_server(lambda words, _: asked.append(words[-1]) or replies.pop(0)) as address:
        assert ctl("-s", address, "keys") == "a:\n"
    assert asked == [b"hash", b"hash", b"hash", b"all"]


def test_a_listing_waits_for_a_server_whose_items_are_still_arriving():
    replies = [b"SERVER_ERROR copying: not yet\r\n", b"OK\r\n", b"OK\r\nkey=a exp=-1\nEND\r\n"]
    with mock_server(lambda words, _: replies.pop(0)) as address:
        assert ctl("-s", address, "--timeout", "5s", "keys") == "a\n"


def test_a_server_that_forbids_dumps_is_quoted(start_memcached):
    assert "not allowed" in ctl(*at(start_memcached("-X")), "keys", status=2)


def test_copy_keeps_flags_ttls_and_newer_values(start_memcached, start_either):
    source, destination = start_memcached(), start_either()
    old, new = source.connect(), destination.connect()
    values = {f"key:{i}": EVERY_BYTE[:i % 257] for i in range(3000)} | {"large": EVERY_BYTE * 3000}
    old.set_many(values.items())
    old.set("short", "v", flags=2**32 - 1, ttl=1000)
    old.set("long", "v", ttl=int(time.time()) + 40 * DAY)
    old.set("both", "older")
    new.set("both", "newer")
    old.set("stale", "v")
    old.meta("md stale I")
    old.meta("mg placeholder N100")
    binary_keys = [b"a b\r\n\0\xff", EVERY_BYTE[:250]]
    for key in binary_keys:
        source.connect_binary().set(key, key, flags=7, ttl=1000)

    report = ctl("copy", address_of(source), address_of(destination))
    assert re.match(r"copied 3,005 \(.*\) in .*; already there 1; gone or stale 2; failed 0", report)
    assert new.get_many([*values, "both", "stale", "placeholder"]) == values | {"both": b"newer"}
    assert new.meta("mg short f").flags["f"] == str(2**32 - 1)
    assert new.meta("mg large t").flags["t"] == "-1"
    odd = base64.b64encode(binary_keys[0]).decode() + " b"
    for key, life in [("short", 1000), ("long", 40 * DAY), (odd, 1000)]:
        assert -100 < int(new.meta(f"mg {key} t").flags["t"]) - life <= 3
    assert [destination.connect_binary().get(key) for key in binary_keys] == binary_keys
    assert "already there 3,006" in ctl("copy", address_of(source), address_of(destination))


def test_a_copy_leaves_a_stale_item_its_token_and_its_cas_number(server, client, start_memcached):
    client.set("stale", "v")
    assert client.meta("md stale I E4711").code == "HD"
    ctl("copy", address_of(server), address_of(start_memcached()))
    flags = client.meta("mg stale c").flags
    assert flags["c"] == "4711" and "W" in flags


def test_a_copy_that_waits_for_its_destination_does_not_prolong_items():
    """The source answers for all three keys at once, and the destination takes two seconds for the first."""
    items = {b"large": (-1, bytes(2 * MIB)), b"brief": (2, b"v"), b"lasting": (10_000, b"v")}
    stored = {}

    def source(words, _):
        if words[0] == b"mg":
            ttl, value = items[words[1]]
            return b"VA %d f0 t%d c1\r\n%b\r\n" % (len(value), ttl, value)
        listing = b"".join(b"key=%b exp=-1\n" % key for key in items)
        return (listing if words[0] == b"lru_crawler" else b"") + b"END\r\n"

    def destination(words, _):
        if words[0] != b"add":
            return b"END\r\n"
        time.sleep(2 if words[1] == b"large" else 0)
        stored[words[1]] = int(words[3])
        return b"STORED\r\n"

    with mock_server(source) as old, mock_server(destination) as new:
        assert "gone or stale 1;" in ctl("--timeout", "1m", "copy", old, new)
    assert stored.keys() == {b"large", b"lasting"} and stored[b"large"] == 0
    assert 9000 < stored[b"lasting"] <= 9998


def test_a_copy_waits_while_its_destination_has_values_to_compress(start_memcached):
    """Each item leaves the destination with a backlog, which the third look at its stats no longer shows."""
    source = start_memcached()
    source.connect().set_many((f"key:{n}", bytes(100_000)) for n in range(3))
    seen = []

    def destination(words, _):
        seen.append(words[0])
        if words[0] == b"add":
            return b"STORED\r\n"
        stats = {b"limit_maxbytes": b"%d" % (2 * MIB), b"compression_state": b"active",
                 b"compression_backlog": b"%d" % (b"add" in seen[-3:]),
                 b"compression_values_compressed": b"%d" % seen.count(b"add")}
        return b"".join(b"STAT %b %b\r\n" % row for row in stats.items()) + b"END\r\n"

    with mock_server(destination) as new:
        assert ctl("copy", address_of(source), new).startswith("copied 3 ")
    assert seen == [b"stats"] + 3 * [b"add", b"stats", b"stats", b"stats"]


def test_copy_goes_on_past_an_item_that_does_not_fit(start_memcached):
    source, destination = start_memcached("-I", "4m"), start_memcached()
    source.connect().set_many([("a:1", b"v"), ("a:2", b"x" * 2_000_000), ("a:3", b"v"), ("b", b"v")])
    complaint = ctl("copy", address_of(source), address_of(destination), "--prefix", "a:", status=1)
    assert "a:2: SERVER_ERROR object too large" in complaint
    assert set(destination.connect().get_many(["a:1", "a:2", "a:3", "b"])) == {"a:1", "a:3"}


def test_each_side_of_a_copy_has_its_own_security(start_memcached, certificates, tmp_path):
    source, destination = start_memcached(*auth_flags(tmp_path)), start_memcached(*tls_flags(certificates))
    ctl(*at(source), "--user", "ann", "set", "k", "v", env=with_password("open-sesame"))
    ctl("copy", address_of(source), address_of(destination), "--from-user", "ann",
        "--to-tls-ca", certificates.ca, env=with_password("open-sesame", "RINGCACHE_FROM_PASSWORD"))
    assert ctl(*at(destination), "--tls-ca", certificates.ca, "get", "k") == "v"


def test_a_long_copy_reaches_a_memcached_with_tls(start_memcached, certificates):
    """It overlooks a request that shares a TLS record with the end of an earlier one."""
    source, destination = start_memcached(), start_memcached(*tls_flags(certificates))
    items = [(f"key:{n}", b"v" * (n, 5000, 16_000, 40_000)[n % 4]) for n in range(200)]
    assert source.connect().set_many(items) == []
    told = ctl("copy", address_of(source), address_of(destination), "--to-tls-ca", certificates.ca)
    assert told.startswith("copied 200 ")


def test_tls_verifies_the_certificate_and_its_name(start_memcached, certificates):
    stats = [*at(start_memcached(*tls_flags(certificates))), "stats"]
    trusting = [*stats, "--tls-ca", certificates.ca]
    assert "uptime" in ctl(*trusting)
    assert "uptime" in ctl(*trusting, "--tls-server-name", "localhost")
    assert "hostname mismatch" in ctl(*trusting, "--tls-server-name", "other.test", status=2)
    assert "IP address mismatch" in ctl(*trusting, "--tls-server-name", "127.0.0.2", status=2)
    assert "not trusted" in ctl(*stats, "--tls", status=2)
    assert "not trusted" in ctl(*stats, "--tls-ca", certificates.stranger, status=2)
    assert "uptime" in ctl(*stats, "--tls-insecure")


def test_a_client_certificate_is_presented(start_memcached, certificates, tmp_path):
    server = start_memcached(*tls_flags(certificates, f"ssl_ca_cert={certificates.ca}", "ssl_verify_mode=2"))
    stats = [*at(server), "stats", "--tls-ca", certificates.ca]
    ctl(*stats, status=2)
    stats += ["--tls-cert", certificates.client]
    assert "uptime" in ctl(*stats, "--tls-key", certificates.client_key)
    assert "it does not belong" in ctl(*stats, "--tls-key", certificates.stranger_key, status=2)
    # Unlike the server, a tool takes a key from a pipe, and asks for its pass phrase.
    assert "uptime" in ctl(*stats, "--tls-key", "/dev/stdin", input=certificates.client_key.read_text())
    locked = tmp_path / "locked.key"
    run("openssl", "pkey", "-in", certificates.client_key, "-aes128", "-passout", "pass:secret",
        "-out", locked, check=True)
    done = run(RINGCACHE_CTL, *stats, "--tls-key", locked, input="secret\n", start_new_session=True)
    assert "uptime" in done.stdout


def test_a_blank_after_the_password_is_named(start_server, tmp_path):
    (tmp_path / "password").write_text("open-sesame \n")
    login = ["--user", "ann", "--password-file", tmp_path / "password"]
    assert "ends with a blank" in ctl(*at(start_server(*auth_flags(tmp_path))), *login, "stats", status=2)


def test_logins(start_memcached, tmp_path):
    (tmp_path / "password").write_bytes(b"\xef\xbb\xbfopen-sesame\r\n")
    login = ["--user", "ann", "--password-file", tmp_path / "password"]
    text, sasl = start_memcached(*auth_flags(tmp_path)), start_memcached("-S", env=sasl_environment(tmp_path))
    assert "uptime" in ctl(*at(text), "stats", *login)
    assert "uptime" in ctl(*at(sasl), "stats", "--binary", *login)
    assert "--user" in ctl(*at(text), "stats", status=2)
    assert "no password" in ctl(*at(text), "stats", "--user", "ann", status=2)
    complaint = ctl(*at(text), "stats", "--user", "ann", env=with_password("hunter2"), status=2)
    assert "cannot log in" in complaint and "hunter2" not in complaint


def test_a_needless_login_does_not_leave_the_password_in_the_cache(start_either):
    server = start_either()
    ctl(*at(server), "--user", "ann", "stats", env=with_password("secret"))
    assert server.stats()["cmd_set"] == 1
    assert server.connect().get("ringcache-login") is None


@pytest.mark.parametrize("reply, message", [
    (b"", "no answer within 500 ms"),
    (None, "closed the connection"),
    (b"x" * 20_000, "has no end"),
    (b"VALUE k 0 4000000000\r\n", "too large"),
    (b"VALUE other 0 1\r\nx\r\nEND\r\n", "the server answered: VALUE other"),
    (b"\x1b[2J\r\n", r"\x1B[2J"),
], ids=["silent", "closed", "endless", "huge", "other key", "escape"])
def test_a_faulty_server_gets_a_clear_error(reply, message):
    with mock_server(lambda *_: reply) as address:
        timeout = "500ms" if reply == b"" else "1m"
        assert message in ctl("-s", address, "--timeout", timeout, "get", "k", status=2)


@pytest.mark.parametrize("reply, shown", [
    (b"STAT user%3A1 1500\r\nSTAT a%1B 7\r\nEND\r\n", "1.5k/s  user:1\n      7/s  a\\x1B\n"),
    (b"CLIENT_ERROR not allowed\r\n", "turned off"),
    (b"ERROR\r\n", "not offered"),
])
def test_top_shows_hot_keys_or_why_not(reply, shown):
    general = b"STAT ringcache_version 1.0.0\r\nSTAT io_backend epoll\r\nEND\r\n"
    with mock_server(lambda words, _: reply if words[-1] == b"hotkeys" else general) as address:
        text = ctl("-s", address, "top", "--count", 2, "--interval", "10ms")
    assert text.count(shown) == text.count("ringcache 1.0.0 on epoll") == 2


def test_top_outlives_its_server_and_restores_the_terminal(start_either, tmp_path):
    path = str(tmp_path / "socket")
    server = start_either("-s", path, address=path)
    with Terminal() as terminal, terminal.run(RINGCACHE_CTL, "-s", path, "top", "-i", "50ms") as top:
        terminal.wait_for(b"of 64 MiB")
        server.kill()
        terminal.wait_for(b"trying again")
        os.unlink(path)
        start_either("-s", path, "-m", "32", address=path)
        terminal.wait_for(b"of 32 MiB")
        terminal.type(b"q")
        terminal.wait_for(b"\x1b[?1049l")
        assert top.wait(TIMEOUT) == 0
        assert termios.tcgetattr(terminal.device)[3] & termios.ECHO


def test_top_switches_views_by_key(server, client):
    for number in range(50):
        client.set(f"user:{number}", b"v")
    with Terminal() as terminal, terminal.run(RINGCACHE_CTL, *at(server), "top", "-i", "1h") as top:
        terminal.wait_for(b"hot keys")
        for key, shown in [(b"f", b"  user"), (b"m", b"expired"), (b"s", b"256 MiB"), (b"o", b"hot keys")]:
            terminal.type(key)
            terminal.wait_for(shown)
        terminal.type(b"q")
        terminal.wait_for(b"\x1b[?1049l")
        assert top.wait(TIMEOUT) == 0


@pytest.mark.parametrize("view, shown", [
    ("families", r" 100\.0% +1 .* user\n"),
    ("misses", r"\nunknown .* 100\.0%\n"),
    ("sizing", r"\nas it is +64 MiB +\[#{20} {20}\] +50\.0%"),
    ("clients", r"\n +2 .* 127\.0\.0\.1\n"),
])
def test_top_prints_a_view_or_why_not(server, client, start_memcached, view, shown):
    client.set("user:1", b"v")
    client.get("user:1")
    client.get("user:2")
    flags = "top", "--view", view, "-n", 1, "-i", "10ms"
    assert re.search(shown, ctl(*at(server), *flags))
    assert re.search(shown, ctl(*at(server), "--binary", *flags))
    assert f"{view}: not offered" in ctl(*at(start_memcached()), *flags)


@pytest.mark.parametrize("protocol", [[], ["--binary"]], ids=["text", "binary"])
def test_flush(start_either, protocol):
    server = start_either()
    client = server.connect()
    client.set("k", b"v")
    assert ctl(*at(server), *protocol, "flush", "--delay", "40d") == "flushing in 40 days\n"
    assert ctl(*at(server), "get", "k") == "v"
    assert ctl(*at(server), *protocol, "flush") == "flushed\n"
    assert "not found" in ctl(*at(server), "get", "k", status=1)
    assert "the server answered" in ctl(*at(start_either("-F")), *protocol, "flush", status=2)


def test_resize(start_either):
    server = start_either()
    assert ctl(*at(server), "resize", "128") == "resized from 64 MiB to 128 MiB\n"
    assert ctl(*at(server), "resize", "0.25g") == "resized from 128 MiB to 256 MiB\n"
    assert "MEMLIMIT_TOO_SMALL" in ctl(*at(server), "resize", "1", status=2)
    assert "whole MiB" in ctl(*at(server), "resize", "100kB", status=2)
    assert "at most 1 TiB" in ctl(*at(server), "resize", "64000000", status=2)
    assert int(server.stats()["limit_maxbytes"]) == 256 << 20


def test_mistakes_get_a_hint(start_either):
    server = start_either()
    assert "fetchers, mutations" in ctl(*at(server), "watch", "bogus", status=2)
    assert "--pool" in ctl("-s", f"127.0.0.1:{server.port},127.0.0.1:{server.port}", "stats", status=2)


def test_watch_escapes_lines_and_reports_a_refusal(start_server):
    with mock_server(lambda words, _: b"OK\r\n" + b"|".join(words) + b"\x1b\nsecond\nthird\n") as address:
        shown = ctl("-s", address, "watch", "mutations", "evictions", "-n", 2)
    assert shown == "watch|mutations|evictions\\x1B\nsecond\n"
    assert "not allowed" in ctl(*at(start_server("-W")), "watch", status=2)


def test_the_manuals_name_every_flag():
    commands = ["top", "explain", "stats", "watch", "keys", "set", "flush", "resize", "takeover"]
    helps = ctl("--help") + "".join(ctl(command, "--help") for command in commands)
    flags = set(re.findall(r"--(?!help|version)[a-z-]+", helps))
    assert len(flags) > 15
    for page in ("docs/reference/ringcache-ctl.md", "packaging/man/ringcache-ctl.1.scd"):
        assert flags <= set(re.findall(r"--[a-z-]+", (ROOT / page).read_text()))
