"""Chang, Muppala and Yu, "A Robust Nonlinear PI Controller for Improving AQM Performance":
simulations A and B."""

import numpy as np

from ..claims import (NS_ARED, NS_PI, PRINTED, WORKING, Claim, Experiment, Finding, Forms, Result,
                      below, steady_deviation)
from ..law import Law
from ..loop import Trace
from ..measure import Band, level, phases, rms_error, seconds, steady
from ..ns2 import FOR_EVER_S, Dumbbell, Ftp, Udp, Web
from ..runner import Contender, Runner

BAND = Band(0.2, window_s=5)
WEB_RTT_S = (0.05, 0.3)
UDP_RTT_S = (0.03, 0.15)
PHASE_S = 50

SHAPE = {"rpi.form": "printed", "rpi.k0": 7, "rpi.k1": 100, "rpi.k2": 50}
# Table I swaps Hollot's a and b, and is a power of ten off the paper's own Popov plot.
TABLE_I = Law("rpi", SHAPE | {"rpi.a": 1.816e-6, "rpi.b": 1.822e-6})
AS_MEANT = Law("rpi", SHAPE | {"rpi.a": 1.822e-5, "rpi.b": 1.816e-5})

MISPRINTED = "printed, with Table I's a and b"
PD = "PD"
PD_AVERAGED = "PD, averaged queue"


def network(duration_s: float, *traffic: Ftp | Web) -> Dumbbell:
    return Dumbbell(rate_bps=45e6, packet_bytes=1000, mean_packet_bytes=500, target_pkts=400,
                    limit_pkts=1125, ecn=True, duration_s=duration_s, traffic=traffic)


def contenders(net: Dumbbell) -> dict[str, Contender]:
    return {NS_PI: net.pi(), NS_ARED: net.adaptive_red(), PRINTED: AS_MEANT, WORKING: Law("rpi")}


def simulation_a(runner: Runner) -> Result:
    net = network(100, Ftp(1000, (0.05, 0.15)), Udp(500, UDP_RTT_S, rate_bps=64e3, on_off_s=0.5),
                  Web(400, WEB_RTT_S, pages=250, pause_s=0.4, spacing_s=0.1))
    runs = runner.run_all(net, contenders(net) | {
        PD: Law("pd"), PD_AVERAGED: Law("pd", {"pd.queue": "averaged"}), MISPRINTED: TABLE_I})
    instant, averaged = (rms_error(steady(runs[name])) for name in (PD, PD_AVERAGED))
    return Result([
        Claim("Settles with a and b exactly as in Table I", "400",
              Finding(f"ends at {level(steady(runs[MISPRINTED]))}",
                      BAND.settling_s(runs[MISPRINTED]) < net.duration_s)),
        Forms(runs).claim("Settles sooner than PI", "a plot",
                          below(BAND.settling_s, {"PI": runs[NS_PI]}, seconds)),
        Forms(runs).claim("Steadier than ARED and PD: lower steady deviation", "a plot",
                          below(steady_deviation, {"ARED": runs[NS_ARED], "PD": runs[PD]})),
        Claim("PD gains nothing from an averaged queue: steady RMS error no lower", "a plot",
              Finding(f"{averaged:.0f}; instantaneous {instant:.0f}", averaged >= instant)),
    ], runs)


def simulation_b(runner: Runner) -> Result:
    def error_after_settling(trace: Trace) -> float:
        edges_s = [float(time_s) for time_s in range(0, 451, PHASE_S)]
        return float(np.mean([rms_error(steady(phase)) for phase in phases(trace, edges_s)]))

    # The printed times overlap. This reading rises to 1000 flows at 200 s and ends with 200.
    ftp = [Ftp(200, (0.16, 0.24), step * PHASE_S, (9 - step) * PHASE_S if step else FOR_EVER_S)
           for step in range(5)]
    net = network(450, *ftp, Udp(200, UDP_RTT_S, rate_bps=50e3, on_off_s=0.5),
                  Web(200, WEB_RTT_S, pages=400, pause_s=1, spacing_s=0.0005))
    runs = runner.run_all(net, contenders(net))
    return Result([
        Forms(runs).claim("Follows the load faster than PI: lower RMS error over the run",
                          "a plot", below(rms_error, {"PI": runs[NS_PI]})),
        Forms(runs).claim("Steadier than ARED: lower steady RMS error, as a mean over the nine "
                          "loads", "a plot", below(error_after_settling, {"ARED": runs[NS_ARED]})),
    ], runs)


EXPERIMENTS = [
    Experiment("rpi-a", "R-PI A: 1000 flows with web and UDP traffic, in ns-2", simulation_a),
    Experiment("rpi-b", "R-PI B: from 200 flows to 1000 and back, in ns-2", simulation_b),
]
