"""Reserves and limits of families: under a flood, through each change of the server, and in its reports."""
import json
import signal

import pytest

from harness import MIB, RINGCACHE_CTL, free_port, noise, run, wait_until
from metrics_helpers import samples
from takeover_helpers import ConfigFile, ctl_takeover, fill, following, upgrade
from tool_helpers import address_of, staged

FAMILIES = ["sessions=sess:", "pages=page:"]
NAMED = "--family", ",".join(FAMILIES)
RESERVED = *NAMED, "--family-reserve", "sessions=25%"


def sessions(server, megabytes=2):
    return fill(server, "sess:", int(megabytes * 1000), 1000)


def flood(server, megabytes=48, prefix="page:"):
    """Stores items of the size of a session. Each is read twice, so that it ranks above one."""
    with server.connect() as client:
        for start in range(0, megabytes * 1000, 1000):
            keys = [f"{prefix}{n}" for n in range(start, start + 1000)]
            assert client.set_many((key, noise(key, 1000)) for key in keys) == []
            client.get_many(keys * 2)


def kept(server, items):
    with server.connect() as client:
        found = client.get_many(items)
    assert found.items() <= items.items()
    return len(found)


def family(server, name):
    return {line.rpartition(":")[2]: value for line, value in server.stats("families").items()
            if line.rpartition(":")[0] == name}


def reload(server):
    """Returns whether it has succeeded."""
    def counts():
        stats = server.stats()
        return stats["reloads"], stats["reload_failures"]

    before = counts()
    server.send_signal(signal.SIGHUP)
    wait_until(lambda: counts() != before, "the reload")
    return counts()[1] == before[1]


def ctl(server, *words):
    return run(RINGCACHE_CTL, "-s", address_of(server), "--timeout", "1m", *words)


def findings(server):
    [report] = json.loads(ctl(server, "explain", "-d", "100ms", "--json").stdout)["servers"]
    return {(each["name"], each["subject"]): each for each in staged(report["findings"])}


@pytest.mark.parametrize("eviction", ["adaptive", "lru"])
def test_a_reserve_keeps_its_family_and_lends_the_rest(start_server, eviction):
    server = start_server("-m", 16, "--eviction", eviction, *NAMED, "--family-reserve", "sessions=75%")
    items = sessions(server)
    flood(server)
    assert kept(server, items) == len(items)
    assert family(server, "pages")["bytes"] > 10 * MIB


@pytest.mark.parametrize("name, prefix", [("pages", "page:"), ("other", "misc:")])
def test_a_family_at_its_limit_makes_its_own_room(start_server, name, prefix):
    server = start_server("-m", 16, *NAMED, "--family-limit", f"{name}=4")
    items = sessions(server, 8)
    flood(server, 24, prefix)
    assert kept(server, items) == len(items)
    assert family(server, name)["bytes"] == pytest.approx(4 * MIB, rel=0.1)
    assert not findings(server)


def test_with_flash_a_reserve_stays_in_memory_and_a_limit_loses_nothing(start_server, tmp_path):
    server = start_server("-m", 16, "--flash", f"{tmp_path}/flash:128m", *RESERVED,
                          "--family-limit", "pages=6")
    items = sessions(server)
    in_memory = family(server, "sessions")["bytes"]
    pages = fill(server, "page:", 8000, 4000)
    wait_until(lambda: family(server, "pages")["bytes"] <= 6.6 * MIB, "the moves to flash")
    assert family(server, "sessions")["bytes"] == in_memory
    assert (kept(server, items), kept(server, pages)) == (len(items), len(pages))


def test_a_reload_sets_shares_for_the_items_that_are_there(start_server, tmp_path):
    config = ConfigFile(tmp_path, memory_limit=16)
    server = config.start(start_server)
    items = sessions(server)
    flood(server, 8)
    config.change(families=FAMILIES, family_reserves=["sessions=4"], family_limits=["pages=2"])
    assert reload(server)
    wait_until(lambda: family(server, "pages")["bytes"] <= 2.2 * MIB, "the lower limit")
    flood(server, prefix="misc:")
    assert kept(server, items) == len(items) == family(server, "sessions")["items"]

    config.change(family_reserves=[], family_limits=[])
    assert reload(server)
    assert "reserve" not in family(server, "sessions")
    flood(server, 8)
    wait_until(lambda: family(server, "pages")["bytes"] > 3 * MIB, "a new sample")


def test_a_reload_changes_the_memory_limit_and_the_reserves_together(start_server, tmp_path):
    config = ConfigFile(tmp_path, memory_limit=16, families=FAMILIES, family_reserves=["sessions=8"])
    server = config.start(start_server)

    def in_force():
        return server.stats()["limit_maxbytes"] // MIB, family(server, "sessions")["reserve"] // MIB

    for megabytes, reserve in (64, 48), (16, 12):
        config.change(memory_limit=megabytes, family_reserves=[f"sessions={reserve}"])
        assert reload(server)
        assert in_force() == (megabytes, reserve)
    config.change(memory_limit=15)
    assert not reload(server)
    assert in_force() == (16, 12) and "three quarters" in server.log()


def test_a_reload_reckons_with_the_limit_of_a_resize(start_server, tmp_path):
    config = ConfigFile(tmp_path, memory_limit=64, families=FAMILIES)
    server = config.start(start_server)
    assert ctl(server, "resize", 16).returncode == 0
    config.change(family_reserves=["sessions=32"])
    assert not reload(server)
    assert "16 MiB that cache_memlimit has set" in server.log()
    config.change(family_reserves=["sessions=50%"])
    assert reload(server)
    assert family(server, "sessions")["reserve"] == 8 * MIB

    config.change(family_reserves=["sessions=32"])
    assert upgrade(server)["limit_maxbytes"] == 64 * MIB


def test_a_resize_keeps_reserved_items_and_must_leave_room_for_the_reserves(start_server):
    server = start_server("-m", 64, *RESERVED, "--family-reserve", "other=9")
    items = sessions(server)
    flood(server)
    refused = ctl(server, "resize", 17)
    assert refused.returncode != 0 and "less than 18m: the reserves" in refused.stderr
    assert ctl(server, "resize", 20).returncode == 0
    wait_until(lambda: server.stats()["bytes"] < 20 * MIB, "the shrinking")
    assert kept(server, items) == len(items)
    assert family(server, "sessions")["reserve"] == 5 * MIB
    assert server.stats("settings")["family_reserves"] == f"other={9 * MIB},sessions={5 * MIB}"


def test_a_resize_may_not_take_a_limit_below_its_reserve(start_server, tmp_path):
    config = ConfigFile(tmp_path, memory_limit=64, families=FAMILIES, family_reserves=["sessions=12"],
                        family_limits=["sessions=25%"])
    server = config.start(start_server)
    refused = ctl(server, "resize", 47)
    assert refused.returncode != 0 and "less than 48m" in refused.stderr
    assert ctl(server, "resize", 48).returncode == 0
    assert family(server, "sessions")["reserve"] == 12 * MIB
    assert upgrade(server)["limit_maxbytes"] == 48 * MIB and "MiB again" not in server.log()

    config.change(family_reserves=["sessions=13"])
    assert not reload(server) and "its family's limit" in server.log()
    assert upgrade(server)["limit_maxbytes"] == 64 * MIB
    assert "the memory limit is 64 MiB again: the reserves" in server.log()


def test_a_limit_is_named_as_a_cause_of_items_left_out(start_server, tmp_path):
    snapshot = "-e", tmp_path / "snapshot"
    limited = *NAMED, "--family-limit", "sessions=1"
    old = start_server(*snapshot)
    sessions(old, 3)
    old.stop()
    new = start_server(*snapshot, *limited)
    assert new.stats()["curr_items"] < 3000 and "beyond their family's limit" in new.log()
    old = start_server()
    sessions(old, 10)
    new = start_server("-m", 8, *limited, *following(old))
    assert "their family's limit" in ctl_takeover(new, status=1)


def test_a_found_family_has_a_delimiter_if_all_its_keys_agree(start_server):
    server = start_server()
    for prefix in "sess:", "user", "cart:", "cart/":
        fill(server, prefix, 100, 10)
    assert {name: family(server, name).get("delimiter") for name in ("sess", "user", "cart")} == {
        "sess": ord(":"), "user": None, "cart": None}


@pytest.fixture(params=["warm restart", "upgrade", "takeover"])
def shrunk(request, start_server, tmp_path):
    """shrunk(prepare) fills a server of 64 MiB without shares, and moves to one of 16 MiB with a reserve."""
    def move(prepare):
        config = ConfigFile(tmp_path, memory_limit=64)
        snapshot = "-e", tmp_path / "snapshot"
        old = config.start(start_server, *snapshot)
        items = prepare(old)
        config.change(memory_limit=16, families=FAMILIES, family_reserves=["sessions=25%"])
        if request.param == "upgrade":
            upgrade(old)
            return old, items
        if request.param == "warm restart":
            old.stop()
            return config.start(start_server, *snapshot), items
        new = config.start(start_server, *following(old))
        assert "Items left out" in ctl_takeover(new, status=1)
        return new, items

    return move


def sessions_then_pages(megabytes):
    def prepare(server):
        items = sessions(server, megabytes)
        flood(server, 40)
        return items

    return prepare


def test_a_smaller_cache_takes_reserved_items_first(shrunk):
    server, items = shrunk(sessions_then_pages(4))
    assert family(server, "sessions")["items"] == len(items)
    assert family(server, "pages")["bytes"] > 8 * MIB
    flood(server, 24)
    assert kept(server, items) == len(items)


def test_a_smaller_cache_prefers_them_only_up_to_the_reserve(shrunk):
    server, _ = shrunk(sessions_then_pages(12))
    assert family(server, "sessions")["bytes"] == pytest.approx(4 * MIB, rel=0.02)


def test_stats_metrics_top_and_explain_show_an_outgrown_reserve(start_server):
    port = free_port()
    server = start_server("-m", 16, "--metrics", f"127.0.0.1:{port}", *RESERVED,
                          "--family-limit", "sessions=12")

    def top():
        return ctl(server, "top", "--view", "families", "-n", 1, "-i", "10ms").stdout

    items = sessions(server)
    assert family(server, "sessions").items() >= dict(
        items=len(items), bytes=server.stats()["bytes"], reserve=4 * MIB, limit=12 * MIB, outgrown=0).items()
    assert len(family(server, "pages")) == 6
    assert "reserve" in top() and "12 MiB" in top() and "outgrown" not in top()

    sessions(server, 6)
    assert family(server, "sessions")["outgrown"] == 1
    assert {series: value for series, value in samples(port).items()
            if series.startswith(("ringcache_family_reserve", "ringcache_family_limit"))} == {
        'ringcache_family_reserve_bytes{family="sessions"}': 4 * MIB,
        'ringcache_family_limit_bytes{family="sessions"}': 12 * MIB,
        'ringcache_family_reserve_outgrown{family="sessions"}': 1}
    assert "sessions has outgrown its reserve" in top()
    assert "outgrown their reserve of 4 MiB" in ctl(server, "explain", "-d", "100ms").stdout
    flood(server, 12)
    assert "--family-reserve sessions=" in findings(server)["reserve_outgrown", "sessions"]["advice"]


@pytest.mark.parametrize("flags, name", [((), "sess"), (NAMED, "sessions")])
def test_explain_names_a_family_that_is_pushed_out_and_its_advice_helps(start_server, flags, name):
    def losses(server):
        items = sessions(server)
        flood(server)
        return len(items) - kept(server, items)

    server = start_server("-m", 16, *flags)
    assert losses(server) > 500
    advice = findings(server)["family_pushed_out", name]["advice"]
    assert flags or "--family sess=sess: " in advice
    mended = start_server("-m", 16, *flags, *advice[advice.index("--family"):advice.index(",")].split())
    assert losses(mended) == 0
    assert not findings(mended)
