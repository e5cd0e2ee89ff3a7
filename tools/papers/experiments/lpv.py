"""Kasnakoglu, "Active Queue Management of TCP Flows with Self-scheduled Linear Parameter Varying
Controllers": figures 2 and 3."""

import math
from functools import cache

import numpy as np

from ..claims import (PRINTED, WORKING, Claim, Experiment, Finding, Forms, Panels, Result, below,
                      by_contender)
from ..fluid import Chirp, Signal, Tcp, value_at
from ..law import Law, Switched
from ..loop import Trace
from ..measure import Band, largest_error, overshoot, seconds
from ..programs import design
from ..runner import Contender, Runner

FLOWS, CAPACITY_PPS, TARGET_PKTS, LIMIT_PKTS = 150, 500, 150, 200
# The paper's round trips include the queue, and aqmd's do not.
QUEUE_S = TARGET_PKTS / CAPACITY_PPS
RTTS_S = [float(rtt_s) for rtt_s in np.linspace(0.3, 0.7, 15)]
BAND = Band(0.05)
WARM_UP_S = 30

PID = "PID"
SWITCHED = "switched H∞"
# The paper marks. Under 0.424 s that would need p > 1, so each case also runs with drops.
SIGNALS = {"marking": False, "dropping": True}


def network(path_s: Signal, drops: bool, duration_s: float) -> Tcp:
    return Tcp(FLOWS, CAPACITY_PPS, path_s, TARGET_PKTS, LIMIT_PKTS, duration_s, period_s=0.01,
               start_pkts=100, drops=drops, imposed_rtt=True)


@cache
def synthesise(rtt: str) -> dict[str, object]:
    """For the paper's model, in which the round trip ignores the queue. It gives no W2."""
    return design("lpv", "--flows", str(FLOWS), "--capacity", f"{CAPACITY_PPS}pps", "--rtt", rtt,
                  "--plant", "integrator", "--kw", "10", "--corner", "1", "--kd", "0.1")


def pinned_at(rtt_s: float) -> dict[str, object]:
    return {"rtt": f"{rtt_s - QUEUE_S:.3f}s"}


def operating_point(net: Tcp) -> float:
    """The p that balances the network as it starts."""
    window = (value_at(net.rtt_s, 0) + QUEUE_S) * CAPACITY_PPS / FLOWS
    if net.drops:
        return (math.sqrt(window**2 + 8) - window)**2 / 8
    return min(2 / window**2, 1)


def contenders(net: Tcp) -> dict[str, Contender]:
    """The paper's controllers give the departure from the operating point, so all start there."""
    start: dict[str, object] = {"p": operating_point(net)}
    short, long = (Law("lpv", start | synthesise(f"{rtt_s}s") | pinned_at(rtt_s))
                   for rtt_s in (0.432, 0.608))
    scheduled = start | synthesise("0.3s..0.7s")
    return {
        PID: Law("pid", start | pinned_at(0.6)),
        SWITCHED: Switched(short, long, boundary_s=0.52 - QUEUE_S),
        PRINTED: Law("lpv", scheduled | {"lpv.form": "printed"}),
        WORKING: Law("lpv", scheduled),
    }


def all_settle(traces: list[Trace]) -> Finding:
    count = sum(math.isfinite(BAND.settling_s(trace)) for trace in traces)
    return Finding(f"{count} of {len(traces)}", count == len(traces))


def median_settling_s(traces: list[Trace]) -> float:
    return float(np.median([BAND.settling_s(trace) for trace in traces]))


def mean_overshoot(traces: list[Trace]) -> float:
    return float(np.mean([overshoot(trace) for trace in traces]))


def fixed_round_trips(runner: Runner) -> Result:
    claims = []
    panels: Panels = {}
    for signal, drops in SIGNALS.items():
        nets = {rtt_s: network(rtt_s - QUEUE_S, drops, 60) for rtt_s in RTTS_S}
        runs = by_contender([runner.run_all(net, contenders(net), f"{signal}, {rtt_s:.3f} s")
                             for rtt_s, net in nets.items()])
        forms, rivals = Forms(runs), {name: runs[name] for name in (PID, SWITCHED)}
        panels |= {f"{name}, {signal}": traces for name, traces in runs.items()}
        claims += [
            forms.claim(f"Settles at every round trip, {signal}", "15 of 15", all_settle),
            forms.claim(f"Settles sooner than both rivals, {signal}: median", "a plot",
                        below(median_settling_s, rivals, seconds)),
            forms.claim(f"Overshoots less than both, {signal}: mean", "a plot",
                        below(mean_overshoot, rivals)),
        ]
    return Result(claims, panels)


def span(trace: Trace) -> str:
    return f"{trace.backlog_pkts.min():.0f} to {trace.backlog_pkts.max():.0f}"


def stays_close(trace: Trace) -> Finding:
    return Finding(span(trace), largest_error(trace) <= 0.1 * TARGET_PKTS)


def hits_an_end(trace: Trace) -> bool:
    return bool(trace.backlog_pkts.min() <= 0 or trace.backlog_pkts.max() >= LIMIT_PKTS)


def sweep(runner: Runner) -> Result:
    claims = []
    panels: Panels = {}
    for kind, lowest_s in (("marking", 0.3), ("dropping", 0.3), ("marking", 0.45)):
        signal = f"{kind}, {lowest_s} to 0.7 s"
        # The paper gives no frequencies. This goes from a cycle in 100 s to one in 20 s.
        path_s = Chirp(lowest_s - QUEUE_S, 0.7 - QUEUE_S, start_hz=0.01, hz_per_s=0.0002)
        net = network(path_s, SIGNALS[kind], 200)
        runs = runner.run_all(net, contenders(net), signal)
        panels |= {f"{name}, {signal}": trace for name, trace in runs.items()}
        warm = {name: trace.between(WARM_UP_S) for name, trace in runs.items()}
        claims += [
            Forms(warm).claim(f"Stays within 10 % of 150 after {WARM_UP_S} s, {signal}",
                              "“very close”", stays_close),
            Claim(f"Both rivals lose control, {signal}: the queue empties or fills", "not stable",
                  Finding("; ".join(f"{name} {span(warm[name])}" for name in (PID, SWITCHED)),
                          hits_an_end(warm[PID]) and hits_an_end(warm[SWITCHED]))),
        ]
    return Result(claims, panels)


EXPERIMENTS = [
    Experiment("lpv-fixed", "LPV figure 2: 15 round trips, 0.3 s (dark) to 0.7 s (light), "
               "on the fluid model", fixed_round_trips),
    Experiment("lpv-sweep", "LPV figure 3: the round trip sweeps, on the fluid model", sweep),
]
