"""Mock servers whose stats show each incident that `ringcache-ctl explain` can name, whatever the timing."""
from mock_server import mock_server

MIB = 1 << 20
# A day-old server of 64 MiB, by group of stats. Each reading finds the rising figures higher by their values.
FIXED = {"": {"pid": 1, "uptime": 86_400, "time": 10**9, "threads": 4, "max_connections": 1024,
              "limit_maxbytes": 64 * MIB, "memory_free_page_bytes": 0},
         "settings": {"item_size_max": MIB}}
RISING = {"": {"uptime": 1, "time": 1}, "misses": {"unknown": 0}, "clients": {"other:requests": 0}}


def reads(at_larger_sizes=0, **misses):
    """100,000 reads, with these misses."""
    hits = 100_000 - sum(misses.values())
    larger = max(hits, at_larger_sizes)
    return {"": {"cmd_get": 100_000, "get_hits": hits, "get_misses": 100_000 - hits,
                 "evictions": misses.get("evicted", 0)}, "misses": misses,
            "sizing": {"gets": 100_000, "hits_at_100": hits, "hits_at_200": larger, "hits_at_400": larger}}


def idle_connections(count):
    return {f"{fd}:{name}": value for fd in range(count)
            for name, value in (("addr", f"tcp:192.0.2.7:{fd}"), ("secs_since_last_cmd", 86_000))}


# The arguments of scripted_server. In one pool, these also differ in size, settings, load and hit ratio.
INCIDENTS = [
    dict(rising=reads(95_000, evicted=40_000)),
    dict(rising=reads(evicted=40_000)),
    dict(rising=reads(expired=40_000)),
    dict(rising=reads(deleted=80_000)),
    dict(rising=reads(evicted=40_000) | {"families": {
        "crawl:stores": 500_000, "crawl:evictions": 500_000, "user:hits": 60_000, "user:misses": 40_000,
        "user:stores": 40_000, "user:evictions": 40_000}},
        fixed={"families": {"crawl:items": 55_000, "crawl:bytes": 55 * MIB, "user:items": 5000,
                            "user:bytes": 5 * MIB}}),
    dict(rising={"": {"pid": 1, "uptime": -1}}),
    dict(fixed={"": {"last_flush_time": 10**9 + 3600, "last_flush_client": "192.0.2.7", "cmd_flush": 1}}),
    dict(rising={"": {"store_too_large": 80_000, "store_no_memory": 3}},
         fixed={"": {"flash_state": "failed"}}),
    dict(fixed={"": {"curr_connections": 100, "max_connections": 100}, "conns": idle_connections(100)}),
    dict(rising={"": {"rejected_connections": 5}}),
    dict(rising={"": {"cmd_set": 10**9, "rusage_user": 1000},
                 "clients": {"192.0.2.7:requests": 10**9, "192.0.2.8:requests": 10**6}},
         fixed={"clients": {"192.0.2.7:connections": 4, "192.0.2.8:connections": 4}}),
    dict(fixed={"": {"limit_maxbytes": 8 * MIB}, "settings": {"item_size_max": 2 * MIB}}),
    dict(is_down=True),
]


def scripted_server(fixed=None, rising=None, is_down=False):
    readings = 0

    def answer(words, _):
        nonlocal readings
        if is_down:
            return None
        group = b"".join(words[1:]).decode()
        readings += group == ""
        stats = FIXED.get(group, {}) | (fixed or {}).get(group, {})
        for name, step in (RISING.get(group, {}) | (rising or {}).get(group, {})).items():
            stats[name] = stats.get(name, 0) + step * readings
        # Sorting keeps the lines of a family or a client together.
        return "".join(f"STAT {name} {stats[name]}\r\n" for name in sorted(stats)).encode() + b"END\r\n"

    return mock_server(answer)
