"""Labit, Ariba and Gouaisbaut, "On Designing Lyapunov-Krasovskii Based AQM for Routers Supporting
TCP Flows": figures 1 to 3."""

from ..claims import (NS_ARED, NS_PI, PRINTED, WORKING, Experiment, Finding, Forms, Panels, Result,
                      below)
from ..law import Law
from ..loop import Trace
from ..measure import Band, mean, overshoot, seconds, steady
from ..ns2 import Dumbbell, Ftp, Udp
from ..runner import Contender, Runner

# With only 60 flows the queue wanders, and no narrower band holds ns-2's own PI.
BAND = Band(0.3, window_s=5)
QUICKLY_S = 15
FLOOD_START_S, FLOOD_END_S = 40, 45

# Every law keeps the nominal model when the network departs from it.
NOMINAL = {"flows": 60, "rtt": "200ms"}
# The paper does not say which row of Table 2 it ran; this is the first.
FORMS: dict[str, Contender] = {
    PRINTED: Law("lk-dd", NOMINAL | {"lk-dd.form": "printed", "lk-dd.k1": -0.589e-3,
                                     "lk-dd.k2": 0.0244e-3}),
    WORKING: Law("lk-dd", NOMINAL),
}


def network(*udp: Udp, extra_delay_s: float = 0, duration_s: float = 90) -> Dumbbell:
    """Hollot's network."""
    ftp = Ftp(60, (0.16 + extra_delay_s, 0.24 + extra_delay_s))
    return Dumbbell(rate_bps=15e6, packet_bytes=500, target_pkts=175, limit_pkts=800,
                    tcp="Newreno", duration_s=duration_s, traffic=(ftp, *udp))


def contenders(net: Dumbbell) -> dict[str, Contender]:
    return {NS_PI: net.pi(), NS_ARED: net.adaptive_red(), **FORMS}


def own_settling_s(trace: Trace) -> float:
    """The paper allows for an offset, so a run settles at the level where it ends."""
    return BAND.settling_s(trace, mean(steady(trace)))


def figure_1(runner: Runner) -> Result:
    def holds_target(trace: Trace) -> Finding:
        error = mean(steady(trace)) / trace.target_pkts - 1
        return Finding(f"{mean(steady(trace)):.0f}", abs(error) <= 0.2)

    net = network()
    runs = runner.run_all(net, contenders(net) | {
        "lk-iod, printed": Law("lk-iod", NOMINAL | {
            "lk-iod.form": "printed", "lk-iod.k1": -0.3709e-3, "lk-iod.k2": 0.0062e-3}),
        "lk-iod, working": Law("lk-iod", NOMINAL)})
    forms, pi = Forms(runs), {"PI": runs[NS_PI]}
    return Result([
        forms.claim("Holds the target: steady mean within 20 %", "175", holds_target),
        forms.claim("Settles sooner than PI, each at its own level", "a plot",
                    below(own_settling_s, pi, seconds)),
        forms.claim("Overshoots less than PI: highest 5 s mean above the target", "a plot",
                    below(lambda trace: overshoot(BAND.smooth(trace)), pi)),
    ], runs)


def figure_2(runner: Runner) -> Result:
    def settles(trace: Trace) -> Finding:
        return Finding(seconds(own_settling_s(trace)), own_settling_s(trace) <= QUICKLY_S)

    def slightly_lower(pair: tuple[Trace, Trace]) -> Finding:
        nominal, delayed = (mean(steady(trace)) for trace in pair)
        return Finding(f"{delayed:.0f}, from {nominal:.0f}", 0.7 <= delayed / nominal <= 0.95)

    net = network(extra_delay_s=0.02)
    before = runner.run_all(network(), FORMS, "as in figure 1")
    runs = runner.run_all(net, contenders(net))
    return Result([
        Forms(runs).claim(f"Settles at its own level within {QUICKLY_S} s", "“quickly”", settles),
        Forms({form: (before[form], runs[form]) for form in FORMS}).claim(
            "That level is 5 to 30 % under figure 1's", "“slightly lower”", slightly_lower),
    ], runs)


def figure_3(runner: Runner) -> Result:
    def recovers(trace: Trace) -> Finding:
        before = mean(trace.between(FLOOD_START_S / 2, FLOOD_START_S))
        time_s = BAND.settling_s(trace.between(FLOOD_END_S), before)
        return Finding(seconds(time_s), time_s <= QUICKLY_S)

    claims = []
    panels: Panels = {}
    # As printed the sources send nearly four times the link's rate; bits may be meant.
    for rate, rate_bps in (("1 Mbyte/s", 8e6), ("1 Mbit/s", 1e6)):
        net = network(Udp(7, (0.16, 0.24), FLOOD_START_S, FLOOD_END_S, stagger_s=0.01,
                          rate_bps=rate_bps, packet_bytes=1000))
        runs = runner.run_all(net, contenders(net), rate)
        panels |= {f"{name}, {rate}": trace for name, trace in runs.items()}
        claims.append(Forms(runs).claim(
            f"Back at its level within {QUICKLY_S} s of 7 UDP sources of {rate}", "“quickly”",
            recovers))
    return Result(claims, panels)


EXPERIMENTS = [
    Experiment("lk-1", "Lyapunov-Krasovskii figure 1: the nominal network, in ns-2", figure_1),
    Experiment("lk-2", "Lyapunov-Krasovskii figure 2: 20 ms more delay, in ns-2", figure_2),
    Experiment("lk-3", "Lyapunov-Krasovskii figure 3: UDP from 40 to 45 s, in ns-2", figure_3),
]
