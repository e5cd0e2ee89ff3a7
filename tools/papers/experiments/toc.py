"""Zhang, Ye, Ma, Chen and Li, "Using Lyapunov function to design optimal controller for AQM
routers": experiments 1 to 4."""

from ..claims import (NS_ARED, NS_PI, PRINTED, WORKING, Claim, Experiment, Finding, Forms, Result,
                      below, by_contender, settles_within)
from ..law import Law
from ..loop import Trace
from ..measure import Band, level, rms_error, seconds, steady
from ..ns2 import Dumbbell, Ftp
from ..runner import Contender, Runner

RTT_S = (0.001, 0.020)
BAND = Band(0.2, window_s=1)
# The paper's a0 and a1 follow from R0 = 80 ms, which leaves this much for the path.
PRINTED_FORM = {"toc.form": "printed", "toc.b": 30, "rtt": "13.44ms"}
GAINS_FOR_100 = {"toc.a0": 1.147, "toc.a1": 670.4188}
GAINS_FOR_150 = {"toc.a0": 0.7050, "toc.a1": 308.0166}


def network(target_pkts: int, *traffic: Ftp, duration_s: float = 30) -> Dumbbell:
    return Dumbbell(rate_bps=10e6, packet_bytes=1040, target_pkts=target_pkts, limit_pkts=300,
                    duration_s=duration_s, traffic=traffic)


def contenders(net: Dumbbell, gains: dict[str, float]) -> dict[str, Contender]:
    return {NS_PI: net.pi(), NS_ARED: net.adaptive_red(),
            PRINTED: Law("toc", PRINTED_FORM | gains), WORKING: Law("toc")}


def steadier_than_pi(runs: dict[str, Trace]) -> Claim:
    return Forms(runs).claim(
        "Closer to the target than PI: lower steady RMS error", "a plot",
        below(lambda trace: rms_error(steady(trace)), {"PI": runs[NS_PI]}))


def experiment_1(runner: Runner) -> Result:
    net = network(80, Ftp(100, RTT_S))
    runs = runner.run_all(net, contenders(net, GAINS_FOR_100))
    pi_s = BAND.settling_s(runs[NS_PI])
    return Result([
        Forms(runs).claim("Settles within 3 s", "3 s", settles_within(BAND, 3)),
        Claim("PI settles too, but later: after 7 to 21 s", "over 7 s",
              Finding(f"{seconds(pi_s)}; ends at {level(steady(runs[NS_PI]))}", 7 < pi_s <= 21)),
        steadier_than_pi(runs),
    ], runs)


def experiment_2(runner: Runner) -> Result:
    net = network(80, Ftp(150, RTT_S))
    runs = runner.run_all(net, contenders(net, GAINS_FOR_150))
    return Result([
        Forms(runs).claim("Settles sooner than PI", "a plot",
                          below(BAND.settling_s, {"PI": runs[NS_PI]}, seconds)),
        steadier_than_pi(runs),
    ], runs)


def experiment_3(runner: Runner) -> Result:
    def all_settle(traces: list[Trace]) -> Finding:
        times_s = [BAND.settling_s(trace) for trace in traces]
        figures = [f"{level(steady(t))} ({seconds(s)})" for t, s in zip(traces, times_s)]
        return Finding(", ".join(figures), max(times_s) <= 7)

    nets = [network(target, Ftp(150, RTT_S), duration_s=20) for target in (50, 100, 150)]
    # The paper prints no gains here; the printed form derives them by its formulas.
    runs = by_contender([runner.run_all(net, contenders(net, {}), f"{net.target_pkts} packets")
                         for net in nets])
    return Result([Forms(runs).claim("Settles at 50, 100 and 150 packets, each within PI's 7 s",
                                     "a plot", all_settle)], runs)


def experiment_4(runner: Runner) -> Result:
    net = network(100, Ftp(80, RTT_S, 0, 30), Ftp(80, RTT_S, 10, 45), Ftp(80, RTT_S, 20),
                  duration_s=60)
    # The test is of a wrong model, so the working form too is told that there are 100 flows.
    runs = runner.run_all(net, contenders(net, GAINS_FOR_100)
                          | {WORKING: Law("toc", {"flows": 100})})
    return Result([Forms(runs).claim(
        "Steadier than PI under a changing load: lower RMS error over the run", "a plot",
        below(rms_error, {"PI": runs[NS_PI]}))], runs)


EXPERIMENTS = [
    Experiment("toc-1", "TOC 1: 100 flows, in ns-2", experiment_1),
    Experiment("toc-2", "TOC 2: 150 flows, in ns-2", experiment_2),
    Experiment("toc-3", "TOC 3: targets of 50, 100 and 150 packets, in ns-2", experiment_3),
    Experiment("toc-4", "TOC 4: 80, 160, 240, 160 and 80 flows, in ns-2", experiment_4),
]
