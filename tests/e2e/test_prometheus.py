"""The alerts and the dashboard of configs/, against Prometheus and its tools."""
import json
import re
import urllib.error
import urllib.parse

import pytest

from clients import TIMEOUT
from harness import RINGCACHE_LOAD, ROOT, free_port, run, wait_until
from metrics_helpers import fetch, samples, start_with_everything
from tool_helpers import address_of, running

ALERTS = ROOT / "configs/alerts.yml"
DASHBOARD = json.loads((ROOT / "configs/grafana-dashboard.json").read_text())
SELECTOR = re.compile(r"\b(?:up|(?:memcached|ringcache)_\w+)\b(?:\{[^}]*\})?")
VARIABLES = {"$job": "ringcache", "$instance": ".*", "$__rate_interval": "1m", "$__range": "1h"}
MINUTES = 90  # of the rules' test. They are judged at its end


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def server(start_server, port, tmp_path, certificates):
    return start_with_everything(start_server, port, tmp_path, certificates)


@pytest.fixture
def stranded_port(start_server):
    """The metrics port of a server that relays to one that has died."""
    port, predecessor = free_port(), start_server("-t", "1")
    server = start_server("--metrics", f"127.0.0.1:{port}", "--predecessor", address_of(predecessor))
    client = server.connect()
    client.set("key", b"value")
    predecessor.kill()
    wait_until(lambda: client.get("key") is None and client.stats()["takeover_problem"] == "unreachable")
    return port


def panels():
    return [panel for outer in DASHBOARD["panels"] for panel in (outer, *outer.get("panels", []))]


def dashboard_queries():
    return [target["expr"] for panel in panels() for target in panel.get("targets", [])]


def expanded(query):
    return re.sub(r"\$\w+", lambda name: VARIABLES[name[0]], query)


def test_each_panel_follows_the_dashboards_variables():
    assert [each["name"] for each in DASHBOARD["templating"]["list"]] == ["datasource", "job", "instance"]
    assert len({panel["id"] for panel in panels()}) == len(panels())
    assert {panel["datasource"]["uid"] for panel in panels() if panel["type"] != "row"} == {"${datasource}"}
    assert [selector for query in dashboard_queries() for selector in SELECTOR.findall(query)
            if '{job=~"$job", instance=~"$instance"' not in selector] == []


def test_every_query_finds_series_in_prometheus(server, port, stranded_port, launch, tmp_path):
    config, web_port = tmp_path / "prometheus.yml", free_port()
    job = dict(job_name="ringcache", scrape_interval="1s",
               static_configs=[dict(targets=[f"127.0.0.1:{port}", f"127.0.0.1:{stranded_port}"])])
    config.write_text(json.dumps(dict(rule_files=[str(ALERTS)], scrape_configs=[job])))

    def call(path, **parameters):
        try:
            return json.loads(fetch(web_port, f"/api/v1/{path}?{urllib.parse.urlencode(parameters)}"))["data"]
        except urllib.error.HTTPError as error:
            assert error.code == 503, f"{parameters}: {error.read()}"  # 503 until it is ready
            return None

    def values(query):
        return [sample["value"][1] for sample in (call("query", query=query) or {}).get("result", [])]

    with running(RINGCACHE_LOAD, "-s", address_of(server), "--keys", "300", "--value-size", "100kB",
                 "--rate", "200", "--connections", "2", "--duration", "2m"):
        launch(["prometheus", f"--config.file={config}", f"--storage.tsdb.path={tmp_path / 'data'}",
                f"--web.listen-address=127.0.0.1:{web_port}"], address=("127.0.0.1", web_port), gently=False)
        wait_until(lambda: values("rate(memcached_extstore_objects_read_total[1m]) > 0")
                   and len(values("up == 1")) == 2, "scrapes that show reads of flash", 4 * TIMEOUT)

    queries = [expanded(query) for query in dashboard_queries()]
    assert [query for query in queries if set(values(query)) <= {"NaN"}] == []
    # An alert's result is empty while all is well, but none of its parts may be.
    rules = [rule["query"] for group in call("rules")["groups"] for rule in group["rules"]]
    assert len(rules) == ALERTS.read_text().count("- alert:")
    for rule in rules:
        values(rule)
    selectors = {selector for query in queries + rules for selector in SELECTOR.findall(query)}
    assert [selector for selector in selectors if not values(selector)] == []
    for variable in DASHBOARD["templating"]["list"][1:]:
        selector, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
        assert call(f"label/{label}/values", **{"match[]": expanded(selector)})


def steady(value):
    return f"{value}x{MINUTES}"


def per_second(rate):
    return f"0+{60 * rate:g}x{MINUTES}"


def step(before, after, minutes_ago):
    return f"{before}x{MINUTES - minutes_ago - 1} {after}x{minutes_ago}"


def burst(rate, minutes):
    """A counter that has risen only for the last minutes."""
    return f"0x{MINUTES - minutes - 1} 0+{60 * rate}x{minutes}"


GETS = "ringcache_sizing_gets_total"
CLIENT = '{address="127.0.0.1"}'


def reads(gets, **misses):
    return {GETS: per_second(gets),
            **{f'ringcache_misses_total{{reason="{reason}"}}': rate for reason, rate in misses.items()}}


def sizing(gets, now, doubled):
    return {GETS: per_second(gets), 'ringcache_sizing_hits_total{percent="100"}': per_second(now),
            'ringcache_sizing_hits_total{percent="200"}': per_second(doubled)}


def family(share, hits, evicted):
    return {**reads(100, evicted=per_second(evicted)), "memcached_limit_bytes": steady(100),
            'ringcache_family_bytes{family="load"}': steady(share),
            'ringcache_family_hits_total{family="load"}': per_second(hits)}


def connections(held):
    return {f"ringcache_client_connections{CLIENT}": held, "memcached_max_connections": steady(1000)}


def errors(requests, failed):
    return {f"ringcache_client_requests_total{CLIENT}": per_second(requests),
            f"ringcache_client_errors_total{CLIENT}": per_second(failed)}


def latency(healthy, name, rate, seconds):
    """All take so long."""
    bounds = {series: float(series.split('"')[1]) for series in healthy if f"{name}_bucket" in series}
    return {f"{name}_count": per_second(rate),
            **{series: per_second(rate if bound >= seconds else 0) for series, bound in bounds.items()}}


def cases(healthy):
    """For each alert: the series of a server that fires it, and then of those that come near and do not."""
    requests, flash_reads = "ringcache_request_duration_seconds", "ringcache_flash_read_duration_seconds"
    unreachable = {'ringcache_takeover_problem{problem="unreachable"}': steady(1)}
    return {
        "Down": [{"up": steady(0)}],
        "RejectingConnections": [{"memcached_connections_rejected_total": per_second(1)}],
        "NearConnectionLimit": [{"memcached_current_connections": steady(95),
                                 "memcached_max_connections": steady(100)}],
        "RefusingStores": [{"memcached_item_no_memory_total": per_second(1)}],
        "DroppingSlowClients": [{f'ringcache_connections_kicked_total{{reason="{reason}"}}': per_second(1)}
                                for reason in ("stall", "idle")],
        "TooSmall": [{'memcached_commands_total{command="get",status="hit"}': per_second(60),
                      'memcached_commands_total{command="get",status="miss"}': per_second(40),
                      "memcached_items_evicted_total": per_second(evictions)} for evictions in (40, 0)],
        "MoreMemoryWouldHelp": [sizing(100, 70, 85), sizing(100, 70, 75), sizing(5, 1, 4)],
        "ItemsExpireTooSoon": [reads(100, expired=per_second(40)), reads(100, expired=per_second(20)),
                               reads(5, expired=per_second(4)), reads(100, expired=burst(90, 20)),
                               reads(100, unknown=per_second(90))],
        "MissingAfterFlush": [reads(100, flushed=burst(50, 10)), reads(100, flushed=burst(90, 2)),
                              reads(100, flushed=per_second(10)), reads(5, flushed=per_second(4))],
        "FamilyCrowdsOutOthers": [family(70, 1, 20), family(40, 1, 20), family(70, 30, 20), family(70, 1, 5)],
        "FamilyOutgrewReserve": [{'ringcache_family_reserve_outgrown{family="load"}': step(0, 1, ago)}
                                 for ago in (10, 2)],
        "ConnectionLeak": [connections(f"100+5x{MINUTES}"), connections(steady(600)),
                           connections(step(300, 600, 5)), connections(f"0+1x{MINUTES}")],
        "ClientErrors": [errors(100, 10), errors(100, 1), errors(5, 5)],
        "MalformedCommands": [{"ringcache_malformed_commands_total": count}
                              for count in (per_second(2), per_second(0.1), burst(100, 5))],
        "SlowRequests": [latency(healthy, requests, 100, 0.2), latency(healthy, requests, 100, 0.02),
                         latency(healthy, requests, 1, 0.2)],
        "Stalling": [{"ringcache_stalled_seconds_total": step(0, seconds, ago)}
                     for seconds, ago in ((2, 5), (0.4, 5), (2, 30))],
        "SnapshotLost": [{"ringcache_snapshot_load_failures_total": steady(1),
                          "memcached_uptime_seconds": steady(uptime)} for uptime in (600, 7200)],
        "LastRunUnsaved": [{"ringcache_snapshot_unsaved_time_seconds": steady(60 * (MINUTES - ago))}
                           for ago in (10, 70)],
        "SnapshotDiskFull": [{"ringcache_snapshot_free_bytes": free,
                              "ringcache_snapshot_needed_bytes": steady(1000)}
                             for free in (steady(1100), steady(2000), step(2000, 0, 2))],
        "CertificateExpiring": [{'ringcache_tls_expiry_time_seconds{file="tls_ca"}': steady(days * 86400),
                                 'ringcache_tls_lifetime_seconds{file="tls_ca"}': steady(life * 86400)}
                                for days, life in ((13, 90), (15, 90), (0, 0), (2, 6))],
        "ReloadFailed": [{"ringcache_reload_failures_total": step(0, 1, ago)} for ago in (5, 30)],
        "UpgradeFailed": [{"ringcache_upgrade_failures_total": step(0, 1, ago)} for ago in (5, 30)],
        "PredecessorUnreachable": [{**unreachable, f'ringcache_takeover_state{{state="{state}"}}': steady(1)}
                                   for state in ("relaying", "done")],
        "FlashFailing": [{'ringcache_flash_state{state="stalled"}': f"0x{MINUTES - 3} 1 0 0"}],
        "FlashDamagedValues": [{"ringcache_flash_checksum_errors_total": step(0, 1, 5)}],
        "FlashBudgetSpent": [{'ringcache_flash_state{state="over_budget"}': "0 0 1 " * (MINUTES // 3) + "0"}],
        "FlashSlowReads": [latency(healthy, flash_reads, 1, 0.1), latency(healthy, flash_reads, 1, 0.001)],
    }


def test_each_alert_fires_for_its_trouble_and_for_nothing_else(server, port, stranded_port, tmp_path):
    """Each case is an instance with a real server's series, of which some are replaced."""
    rules = ALERTS.read_text()
    used = {selector.partition("{")[0] for selector in SELECTOR.findall(rules)}
    healthy = {series: steady(int(value)) for series, value in {"up": 1, **samples(port)}.items()
               if series.partition("{")[0] in used}
    real = {*healthy, *samples(port), *samples(stranded_port)}
    alerts = cases(healthy)
    assert list(alerts) == re.findall(r"- alert: Ringcache(\w+)", rules)
    assert rules.count("description:") == len(alerts)

    instances = {f"{name}-{n}": case for name, each in alerts.items() for n, case in enumerate(each)}
    inputs = []
    for instance, case in {"healthy": {}, **instances}.items():
        assert set(case) <= real
        for series, values in {**healthy, **case}.items():
            name, _, labels = series.removesuffix("}").partition("{")
            inputs.append(dict(series=f'{name}{{job="ringcache",instance="{instance}",{labels}}}',
                               values=values))
    firing = dict(expr='count by (alertname, instance) (ALERTS{alertstate="firing"})',
                  eval_time=f"{MINUTES}m",
                  exp_samples=[dict(labels=f'{{alertname="Ringcache{name}",instance="{name}-0"}}', value=1)
                               for name in alerts])
    plan = tmp_path / "plan.yml"
    plan.write_text(json.dumps(dict(rule_files=[str(ALERTS)], tests=[
        dict(interval="1m", input_series=inputs, promql_expr_test=[firing])])))
    for command in (("check", "rules", ALERTS), ("test", "rules", plan)):
        done = run("promtool", *command)
        assert done.returncode == 0, done.stdout + done.stderr


def test_the_manual_lists_each_alert():
    listed = re.findall(r"^\| `(Ringcache\w+)` \|", (ROOT / "docs/reference/metrics.md").read_text(), re.M)
    assert listed == re.findall(r"alert: (\w+)", ALERTS.read_text())
