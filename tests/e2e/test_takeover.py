"""Taking over from a live server: relaying, the copy, and what comes along."""
import base64
import ssl
import time

import pytest

from clients import Item, Op, Status, TextClient, binary_request, dial, storage_extras
from harness import MIB, noise, wait_until
from takeover_helpers import (PATIENT, ConfigFile, Population, Traffic, fill, following, hurried, state_of,
                              wait_for_done)
from tool_helpers import address_of, auth_flags, sasl_environment, tls_flags

DAY = 24 * 3600
MARKER = "ringcache-takeover-has-begun"


class Move:
    """A new server that follows an old one, and whose copy crawls until it is released."""

    def __init__(self, start_server, folder, old, *flags):
        self._config = ConfigFile(folder, takeover_rate=1)
        self.new = self._config.start(start_server, *following(old), *flags)
        self.client = self.new.connect()

    def begin(self):
        assert self.client.command("takeover") == b"OK"

    def release(self):
        self._config.release_copy(self.new)

    def complete(self):
        assert state_of(self.new) == ("copying", "none")
        self.release()
        return wait_for_done(self.new)


@pytest.fixture
def move_from(start_server, tmp_path):
    return lambda old, *flags: Move(start_server, tmp_path, old, *flags)


@pytest.fixture(params=["start_memcached", "start_server"], ids=["memcached", "ringcached"])
def start_old(request):
    return request.getfixturevalue(request.param)


def move_under_traffic(old, move):
    new, population = move.new, Population(old)
    with Traffic(population.clients, old.address) as traffic:
        traffic.advance(10)
        traffic.move_to(old.address, new.address)
        traffic.advance(100)
        traffic.move_to(new.address)
        assert state_of(new) == ("relaying", "none")
        move.begin()
        traffic.advance(30)
        stats = move.complete()
        old.kill()
        traffic.advance(30)
    population.check(new)
    assert (stats["takeover_problem"], stats["takeover_errors"], stats["takeover_left_out"]) == ("none", 0, 0)
    assert stats["takeover_relayed"] > 0 and stats["takeover_fetched"] > 0
    assert stats["takeover_direct_requests"] > 0 == stats["takeover_late_requests"]


@pytest.mark.concurrent
def test_clients_see_one_cache_throughout(start_old, move_from, loop):
    old = start_old("-m", 256)
    move_under_traffic(old, move_from(old, "-m", 256, "--io", loop))


@pytest.mark.concurrent
def test_clients_see_one_cache_with_values_on_flash(start_server, move_from, tmp_path):
    def flash(name):
        return "-m", 64, "-o", f"ext_path={tmp_path / name}:256m,ext_item_age=0"

    old = start_server(*flash("old"))
    move = move_from(old, *flash("new"))
    move_under_traffic(old, move)
    wait_until(lambda: move.client.stats()["extstore_objects_written"] > 0, "values to go to flash")


def test_relayed_requests_count_as_if_they_had_run_here_but_give_no_sizing(start_memcached, move_from):
    def counts_after_requests(client):
        assert client.command("flush_all") == b"OK"
        assert client.command("set key 0 0 1\r\n1") == b"STORED"
        assert client.command("add key 0 0 1\r\n1") == b"NOT_STORED"
        for key in ("key", "absent"):
            for read in ("get {}", "gat 0 {}"):
                client.lines(read.format(key))
            for line in ("mg {}", "mg {} T0", "touch {} 0", "incr {} 1", "decr {} 1", "cas {} 0 0 1 999\r\n2",
                         "delete {}"):
                client.command(line.format(key))
        return {name: count for name, count in client.stats().items()
                if name.startswith("cmd_") or name.endswith(("_hits", "_misses", "_badval"))}

    move = move_from(start_memcached())
    relayed = counts_after_requests(move.client)
    assert relayed["get_hits"] == 2 and set(move.client.stats("sizing").values()) == {0}
    move.begin()
    move.complete()
    assert counts_after_requests(move.client) == {name: 2 * count for name, count in relayed.items()}
    sizing = move.client.stats("sizing")
    assert (sizing["gets"], sizing["hits_at_100"]) == (8, 4)


def test_without_a_predecessor_there_is_nothing_to_take(server, client):
    assert server.stats()["takeover_state"] == "none"
    assert client.command("takeover") == b"CLIENT_ERROR no predecessor"


@pytest.mark.parametrize("on_demand", [False, True], ids=["walk", "on demand"])
def test_flags_expiry_and_tokens_come_along(start_old, move_from, on_demand):
    old = start_old()
    fill(old)
    source, lives = old.connect(), {"lasting": -1, "short": 1000, "long": 40 * DAY}
    source.set("lasting", "1", flags=2 ** 32 - 1)
    source.set("short", "2", flags=1, ttl=1000)
    source.set("long", "3" * 100_000, ttl=int(time.time()) + 40 * DAY)
    before = source.items("gets " + " ".join(lives))
    move = move_from(old)
    move.begin()
    if not on_demand:
        move.complete()
    assert move.client.items("gets " + " ".join(lives)) == before
    for item, life in zip(before, lives.values()):
        left = int(move.client.meta(f"mg {item.key} t").flags["t"])
        assert left == life if life < 0 else life - 100 < left <= life + 2
        swaps = [move.client.store("cas", item.key, "new", suffix=item.cas) for _ in range(2)]
        assert swaps == [b"STORED", b"EXISTS"]
        assert move.client.items(f"gets {item.key}")[0].cas > item.cas


def test_a_token_from_before_never_matches_a_later_value(start_memcached, move_from):
    old = start_memcached()
    keys = list(fill(old))[:200]
    tokens = old.connect().items("gets " + " ".join(keys))
    move = move_from(old)
    move.begin()
    for _ in range(20):
        move.client.set_many((key, b"later") for key in keys)
        later = move.client.items("gets " + " ".join(keys))
        assert all(now.cas > then.cas for now, then in zip(later, tokens, strict=True))


@pytest.mark.parametrize("on_demand", [False, True], ids=["walk", "on demand"])
def test_a_stale_item_stays_stale_and_one_client_refreshes_it(start_old, move_from, on_demand):
    old = start_old()
    fill(old)
    source = old.connect()
    for key in ("unclaimed", "claimed"):
        source.set(key, "v")
        assert source.meta(f"md {key} I").code == "HD"
    assert "W" in source.meta("mg claimed").flags and "W" in source.meta("mg placeholder N100").flags
    move = move_from(old)
    move.begin()
    if not on_demand:
        move.complete()
    seen = [move.client.meta(f"mg {key} v") for key in ("unclaimed", "unclaimed", "claimed", "placeholder")]
    assert [(reply.value, "".join(sorted(reply.flags))) for reply in seen] == [
        (b"v", "WX"), (b"v", "XZ"), (b"v", "XZ"), (b"", "Z")]

    def tokens_on_old_server():
        return ["".join(sorted(source.meta(f"mg {key}").flags)) for key in ("unclaimed", "claimed")]

    assert wait_until(lambda: (found := tokens_on_old_server())[0] == "WX" and found) == ["WX", "XZ"]


def test_keys_with_any_bytes_come_by_the_walk(start_old, move_from):
    old = start_old()
    fill(old)
    keys = [b"k%c%%41" % byte for byte in range(256)] + [bytes(range(186)), b"\xff" * 250]
    source = old.connect_binary()
    tokens = [source.set(key, key, flags=7, ttl=1000) for key in keys]
    source.set(bytes(range(187)), "too long for a meta command, and no other tells its expiry time")
    move = move_from(old)
    move.begin()
    assert move.complete()["takeover_left_out"] == 1
    client = move.new.connect_binary()
    replies = [client.call(Op.GET, key) for key in keys]
    assert [(reply.value, reply.extras[-1:], reply.cas) for reply in replies] == [
        (key, b"\7", token) for key, token in zip(keys, tokens)]
    assert 900 < int(move.client.meta(b"mg %b b t" % base64.b64encode(keys[32])).flags["t"]) <= 1002


def test_the_copy_leaves_one_key_on_the_old_server_and_changes_no_other(start_memcached, move_from):
    old = start_memcached()
    items = fill(old)
    move = move_from(old)
    assert move.client.stats("settings")["predecessor"] == address_of(old)
    move.begin()
    move.begin()
    move.client.expect("delete key:1\r\nset key:2 0 0 1\r\nx\r\nset new 0 0 1\r\nx\r\n",
                       "DELETED\r\nSTORED\r\nSTORED\r\n")
    stats = move.complete()
    move.begin()
    assert (stats["curr_items"], move.client.get(MARKER)) == (len(items), None)
    source = old.connect()
    assert source.get_many(items) == items and source.get(MARKER) is not None
    assert source.stats()["curr_items"] == len(items) + 1
    wait_until(lambda: sum(name.endswith(":listen_addr") for name in source.stats("conns")) == 1,
               "the new server to let go")


REMOVALS = {
    "delete": "delete {}\r\n",
    "quiet meta delete": "md {} q\r\n",
    "overwrite and delete": "set {0} 0 0 1\r\nx\r\ndelete {0}\r\n",
    "set that has expired": "set {} 0 -1 1\r\nx\r\n",
    "touch into the past": "touch {} -1\r\n",
    "refused set": "set {} 0 0 70000\r\n" + "x" * 70_000 + "\r\n",
}


def test_what_was_removed_never_comes_back(start_memcached, move_from):
    old = start_memcached()
    names = [*REMOVALS, "overwrite and eviction", "prefix", "untouched"]
    groups = {name: list(fill(old, f"{n}:", 100)) for n, name in enumerate(names)}
    move = move_from(old, "-m", 8, "-I", "64k", "--eviction", "lru")
    move.begin()
    for name, request in REMOVALS.items():
        move.client.send("".join(map(request.format, groups[name])) + "mn\r\n")
        while move.client.line() != b"MN":
            pass
    # Of the flood's size, since eviction gives each size a share.
    overwritten = {key: noise(key, 10_000) for key in groups["overwrite and eviction"]}
    assert move.client.set_many(overwritten.items()) == []
    assert move.client.command(f"delete_prefix {groups['prefix'][0][:2]}").startswith(b"DELETED")
    untouched = groups.pop("untouched")
    fill(move.new, "flood:", 7000, 10_000)  # for longer than any size's share lasts

    def returned():
        return [name for name, keys in groups.items()
                if not move.client.get_many(keys).items() <= overwritten.items()]

    assert len(move.client.get_many(overwritten)) < 50
    assert returned() == [] and len(move.client.get_many(untouched)) > 90
    assert move.client.command("delete_prefix flood:").startswith(b"DELETED")
    move.complete()
    assert returned() == []


@pytest.mark.parametrize("command", ["flush_all", "delete_prefix key:"])
@pytest.mark.parametrize("state", ["relaying", "copying"])
def test_a_flush_or_a_prefix_reaches_keys_that_are_not_here(start_old, move_from, command, state):
    old = start_old()
    items = fill(old)
    move = move_from(old)
    if state == "copying":
        move.begin()
    reply = move.client.command(command)
    if reply.startswith((b"OK", b"DELETED")):
        items = dict.fromkeys(items)
    else:  # memcached has no such command
        assert (command, state, b"ERROR" in reply) == ("delete_prefix key:", "relaying", True)
    move.client.set("key:later", "kept")
    items["key:later"] = b"kept"
    half = list(items)[1000:]
    assert move.client.get_many(half) == {key: items[key] for key in half if items[key]}
    move.begin()
    move.release()
    assert wait_for_done(move.new)["takeover_problem"] == "none"
    assert move.client.get_many(items) == {key: value for key, value in items.items() if value}


def test_a_delayed_flush_takes_the_keys_that_came_meanwhile(start_memcached, start_server, tmp_path_factory):
    moves = {}
    for case in ("while relaying", "before the walk", "with no walk"):
        old = start_memcached()
        items = fill(old)
        move = moves[case] = Move(start_server, tmp_path_factory.mktemp("move"), old)
        if case != "while relaying":
            move.begin()
        assert move.client.command("flush_all 3") == b"OK"
        move.begin()
        if case != "with no walk":
            move.release()
    time.sleep(4.1)
    for case, move in moves.items():
        assert len(move.client.get_many(list(items)[:1000])) == 0, case
        move.release()
        wait_for_done(move.new)
        assert len(move.client.get_many(items)) == 0, case


def test_of_more_than_fits_the_most_recently_used_are_kept(start_memcached, start_server):
    old = start_memcached("-m", 128)
    items = fill(old, count=20_000, size=2000)
    source = old.connect()
    source.set("large", "v" * 200_000)
    time.sleep(2.1)  # memcached knows the last use to a second
    for _ in range(2):  # and notes it from the second read on
        recent = source.get_many(list(items)[::20])
    new = start_server(*following(old), "-m", 16, "-I", "128k")
    client = new.connect()
    assert client.command("takeover") == b"OK"
    stats = wait_for_done(new)
    assert len(client.get_many(recent)) == len(recent)
    found = client.get_many([*items, "large"])
    assert found.items() <= items.items() and len(found) * 2000 > 10 * MIB
    assert stats["takeover_copied"] + stats["takeover_left_out"] == len(items) + 1
    assert stats["takeover_left_out"] > 10_000


def test_without_listings_keys_come_on_demand_until_the_copy_is_finished(start_old, start_server):
    old = start_old("-X")
    items = fill(old, count=3)
    new = start_server(*following(old))
    client = new.connect()
    assert client.command("takeover") == b"OK"
    wait_until(lambda: state_of(new) == ("copying", "no_listing"), "the refusal")
    assert client.get("key:0") == items["key:0"] and client.command("delete key:1") == b"DELETED"
    assert client.command("takeover finish") == b"OK"
    assert wait_for_done(new)["takeover_fetched"] == 2
    assert state_of(new) == ("done", "cut_short")
    assert list(client.get_many(items)) == ["key:0"]


def take_over_through(source, new):
    """`source` is a connection to the old server, which the new one must be able to reach."""
    items = {"small": b"1", "large": b"v" * 500_000, **{f"key:{n}": b"v" * n for n in range(500)}}
    client = new.connect()
    assert client.set_many(items.items()) == []
    assert client.get_many(items) == items and source.get("large") == items["large"]
    assert client.command("takeover") == b"OK"
    assert client.get("large") == items["large"]
    assert wait_for_done(new)["takeover_problem"] == "none"
    assert client.get_many(items) == items


def test_a_predecessor_on_a_unix_socket(start_memcached, start_server, tmp_path):
    path = str(tmp_path / "socket")
    source = start_memcached("-s", path, address=path).connect()
    new = start_server("--predecessor", path, *PATIENT)
    assert source.command("mn") == b"MN"
    assert b"STAT unix:connections 1" in new.connect().lines("takeover clients")
    take_over_through(source, new)


def test_a_predecessor_with_tls_and_a_login(start_memcached, start_on_loop, certificates, tmp_path):
    old = start_memcached(*auth_flags(tmp_path),
                          *tls_flags(certificates, f"ssl_ca_cert={certificates.ca}", "ssl_verify_mode=2"))
    new = start_on_loop(*following(old), "--predecessor-auth-file", tmp_path / "users", "--predecessor-tls",
                        "--predecessor-tls-ca", certificates.ca, "--predecessor-tls-server-name", "localhost",
                        "--predecessor-tls-cert", certificates.client,
                        "--predecessor-tls-key", certificates.client_key)
    context = ssl.create_default_context(cafile=certificates.ca)
    context.load_cert_chain(certificates.client, certificates.client_key)
    with TextClient(context.wrap_socket(dial(old.address), server_hostname="localhost")) as source:
        source.set("login", "ann open-sesame")
        take_over_through(source, new)
    assert "open-sesame" not in new.log() + str(new.stats("settings"))


@pytest.mark.parametrize("fault", ["authority", "name", "password"])
def test_a_predecessor_that_cannot_be_trusted_or_entered_serves_nothing(start_memcached, start_server,
                                                                        certificates, tmp_path, fault):
    old = start_memcached(*auth_flags(tmp_path), *tls_flags(certificates))
    authority = certificates.stranger if fault == "authority" else certificates.ca
    (tmp_path / "login").write_text("ann:wrong\n" if fault == "password" else "ann:open-sesame\n")
    new = start_server(*hurried(old), "--predecessor-auth-file", tmp_path / "login", "--predecessor-tls",
                       "--predecessor-tls-ca", authority,
                       "--predecessor-tls-server-name", "other.test" if fault == "name" else "localhost")
    assert new.connect().store("set", "key", "v").startswith(b"SERVER_ERROR")
    assert state_of(new) == ("relaying", "unreachable")


def test_a_predecessor_with_sasl(start_memcached, start_server, tmp_path):
    old = start_memcached("-S", env=sasl_environment(tmp_path))
    source = old.connect_binary()
    assert source.call(Op.SASL_AUTH, "PLAIN", "\0ann\0open-sesame").status == Status.OK
    token = source.set("read", "1", flags=7)
    for key in ("touched", "deleted"):
        source.set(key, "2")
    new = start_server(*following(old), "--predecessor-auth-file", auth_flags(tmp_path)[1],
                       "--predecessor-assumed-ttl", "2s")
    client = new.connect()
    client.set("relayed", "3")
    assert client.command("incr relayed 1") == b"4" and source.get("relayed") == b"4"
    assert client.command("takeover") == b"OK"
    wait_until(lambda: state_of(new) == ("copying", "no_listing"), "the refusal")
    assert client.items("gets read") == [Item("read", b"1", 7, token)]
    assert 0 <= int(client.meta("mg read t").flags["t"]) <= 2, "its expiry time is unknown"
    client.expect("touch touched 1000\r\ndelete deleted\r\n", "TOUCHED\r\nDELETED\r\n")
    time.sleep(3.1)
    assert client.get_many(["read", "touched", "deleted"]) == {"read": b"1", "touched": b"2"}
    assert int(client.meta("mg touched t").flags["t"]) > 900


def test_pipelines_reach_a_memcached_with_tls(start_memcached, start_server, certificates):
    """It overlooks a request that shares a TLS record with the end of an earlier one."""
    old = start_memcached(*tls_flags(certificates))
    new = start_server(*following(old), "--predecessor-tls-ca", certificates.ca, "--predecessor-tls")
    client, binary = new.connect(), new.connect_binary()
    for size in (100, 5000, 16_000, 40_000):
        items = {f"{size}:{n}".ljust(200, "k"): b"v" * (size if n % 2 else n) for n in range(200)}
        assert client.set_many(items.items()) == []
        client.expect(b"".join(b"ms %b %d q\r\n%b\r\n" % (key.encode(), len(value), value)
                               for key, value in items.items()) + b"mn\r\n", "MN\r\n")
        binary.send(b"".join(binary_request(Op.SETQ, key, value, storage_extras())
                             for key, value in items.items()))
        assert binary.call(Op.NOOP).op == Op.NOOP
        assert client.get_many(items) == items
    assert client.command("takeover") == b"OK"
    stats = wait_for_done(new)
    assert (stats["takeover_copied"], stats["takeover_errors"]) == (800, 0)
