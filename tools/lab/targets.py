"""What aqmd's defaults should achieve against the peers. Each is judged on the runs' medians."""

from dataclasses import dataclass
from typing import Callable

from .contender import PEERS
from .metrics import Results, geometric_mean

FLOODS = "flood", "flood-ecn"


@dataclass(frozen=True)
class Verdict:
    target: str
    met: bool | None  # None when a run that it needs was left out
    figure: str


def _column(results: Results, contender: str, metric: str) -> dict[str, float]:
    """One contender's medians, by scenario."""
    return {name: row[contender][metric].median for name, row in results.items()
            if metric in row[contender]}


def overall(results: Results, contender: str, metric: str) -> float:
    """The geometric mean over the scenarios; for loss, which can be zero, the arithmetic mean."""
    values = list(_column(results, contender, metric).values())
    return sum(values) / len(values) if "loss" in metric else geometric_mean(values)


def dominating_peers(results: Results, scenario: str) -> list[str]:
    row = results[scenario]
    goodput, delay_ms = (row["aqmd"][name].median for name in ("goodput_mbit", "delay_p99_ms"))
    return [peer for peer in row if row[peer]["goodput_mbit"].median > 1.01 * goodput and
            row[peer]["delay_p99_ms"].median < 0.9 * delay_ms]


def _never_dominated(results: Results) -> tuple[bool, str]:
    for peer in PEERS:
        _column(results, peer, "goodput_mbit")  # a peer that was left out might have won
    losses = [f"{name} ({', '.join(peers)})" for name in results
              if (peers := dominating_peers(results, name))]
    return not losses, "beaten in " + (", ".join(losses) or f"none of {len(results)}")


def _lowest_delay(results: Results) -> tuple[bool, str]:
    best = min(PEERS, key=lambda peer: overall(results, peer, "delay_p99_ms"))

    def ratio(chosen: Results, metric: str) -> float:
        return overall(chosen, "aqmd", metric) / (overall(chosen, best, metric) or 1e-9)

    delay, goodput = ratio(results, "delay_p99_ms"), ratio(results, "goodput_mbit")
    figure = f"{delay:.2f} of {best}'s delay, at {100 * goodput:.1f} % of its goodput"
    # A peer whose TCP starves under a flood is easy to pass in goodput, so also say the rest.
    calm = {name: row for name, row in results.items() if name not in FLOODS}
    if calm and len(calm) < len(results):
        figure += (f" (without the floods: {ratio(calm, 'delay_p99_ms'):.2f}, at "
                   f"{100 * ratio(calm, 'goodput_mbit'):.1f} %)")
    ours, theirs = (overall(results, name, "loss_percent") for name in ("aqmd", best))
    return (delay <= 0.7 and goodput >= 0.99,
            f"{figure}; mean loss {ours:.1f} % against {theirs:.1f} %")


def _sparse(results: Results) -> tuple[bool, str]:
    ours, cake = (_column(results, name, "sparse_p99_ms") for name in ("aqmd", "cake"))
    worse = [f"{name} ({ours[name]:.3g} against {cake[name]:.3g} ms)" for name in ours
             if ours[name] > cake[name]]
    ratio = geometric_mean([ours[name] / cake[name] for name in ours])
    return not worse, f"{ratio:.2f} of CAKE's overall; worse in {', '.join(worse) or 'none'}"


def _fair(results: Results) -> tuple[bool, str]:
    jain = _column(results, "aqmd", "jain")
    named = {"mixed-rtt", "bbr-cubic"} | {name for name in jain if jain[name] < 0.95}
    figure = ", ".join(f"{name} {jain[name]:.3f}" for name in sorted(named))
    return min(jain.values()) >= 0.95, f"lowest {min(jain.values()):.3f}; {figure}"


def _goodput(least_percent: float, *names: str) -> Callable[[Results], tuple[bool, str]]:
    def judge_goodput(results: Results) -> tuple[bool, str]:
        percent = _column(results, "aqmd", "goodput_percent")
        return (all(percent[name] >= least_percent for name in names),
                ", ".join(f"{name} {percent[name]:.1f} %" for name in names))
    return judge_goodput


def _settles(results: Results) -> tuple[bool, str]:
    ours, pie = (_column(results, name, "settling_s")["load-step"] for name in ("aqmd", "pie"))
    return ours <= pie / 2 and ours != float("inf"), f"{ours:.1f} s against {pie:.1f} s"


TARGETS = {
    "No peer has both over 1 % more goodput and over 10 % less p99 delay, in any scenario":
        _never_dominated,
    "Overall p99 delay is at most 0.7 of the best peer's, at 99 % of its goodput": _lowest_delay,
    "A sparse flow's p99 delay is no worse than under CAKE, in any scenario": _sparse,
    "Jain's index is at least 0.95 in every scenario": _fair,
    "TCP keeps 70 % of the link under a flood": _goodput(70, *FLOODS),
    "One CUBIC flow at 50 Mbit/s and 80 ms gets 90 % of the rate": _goodput(90, "one-flow"),
    "After a load step the queue settles in half of pie's time": _settles,
}


def judge(results: Results) -> list[Verdict]:
    verdicts = []
    for target, test in TARGETS.items():
        try:
            verdicts.append(Verdict(target, *test(results)))
        except KeyError as missing:
            verdicts.append(Verdict(target, None, f"needs {missing.args[0]}"))
    return verdicts
