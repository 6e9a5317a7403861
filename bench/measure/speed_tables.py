"""The comparison's tables. In every list of names, ringcached comes first."""
import statistics
from collections.abc import Iterable

from .cases import SIZE_SERIES
from .cli import print_table
from .rounds import Outcome, Series, cpu_per_key, field, latency, median, median_ratio, ratios


def _cost(outcome: Outcome, series: Series) -> str:
    cost = f"{median(cpu_per_key, series):,.0f}"
    if outcome.case.evicts and series[0]["hit_ratio"] is not None:
        cost += f" ({median(field('hit_ratio'), series):.0%} hit)"
    return cost


def speed_up(peer: Series, ours: Series) -> str:
    each = ratios(cpu_per_key, peer, ours)
    low, middle, high = statistics.quantiles(each, method="inclusive") if len(each) > 1 else each * 3
    return f"**{middle:.2f}×** ({low:.2f}–{high:.2f})"


def print_speed(title: str, names: list[str], outcomes: list[Outcome]) -> None:
    ours, *peers = names
    rows = [[outcome.case.name,
             *(_cost(outcome, outcome.series[name]) if name in outcome.series else "–" for name in names),
             *(speed_up(outcome.series[peer], outcome.series[ours]) if peer in outcome.series else "–"
               for peer in peers)] for outcome in outcomes]
    if rows:
        header = ["workload", *(f"{name}, ns" for name in names),
                  *(f"speed-up over {peer}" for peer in peers)]
        print_table(title, header, rows)


def print_sizes(names: list[str], outcomes: dict[str, list[Outcome]]) -> None:
    """`outcomes` has one for each of SIZE_SERIES, by size."""
    for peer in names[1:]:
        rows = [[size, *(speed_up(each.series[peer], each.series[names[0]]) for each in row)]
                for size, row in outcomes.items()]
        print_table(f"Speed-up over {peer}, by the size of the value", ["value", *SIZE_SERIES], rows)


def print_against_baselines(names: list[str], outcomes: list[Outcome]) -> None:
    rows = [[f"{outcome.case.name} against {outcome.case.baseline.name}",
             *(f"{median_ratio(cpu_per_key, outcome.series[name], outcome.baseline[name]):.2f}×"
               for name in names)]
            for outcome in outcomes if outcome.case.baseline]
    if rows:
        print_table("Each server against itself", ["CPU per key", *names], rows)


def print_latency(names: list[str], runs: Iterable[tuple[float, int, dict[str, Series]]]) -> None:
    reference = names[1]
    rows = [[f"{share:.0%}, {rate:,}/s", name,
             f"{median(field('ops_per_second'), series[name]):,.0f}",
             *(f"{median(latency(percentile), series[name]):,.0f}" for percentile in ("p50", "p99", "p999")),
             f"{median_ratio(latency('p99'), series[name], series[reference]):.2f}×"]
            for share, rate, series in runs for name in names]
    print_table(f"Latency, unpipelined, at a share of what {reference} sustains",
                ["offered", "server", "served/s", "p50, µs", "p99, µs", "p99.9, µs",
                 f"p99 over {reference}'s"], rows)
