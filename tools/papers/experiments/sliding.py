"""Zhang, Dimirovski, Jing and Zhang, "AQM Algorithm Based on Kelly's Scheme Using Sliding Mode
Control": figures 3 to 6, on the paper's model and on delayed TCP."""

import math
from dataclasses import replace

from ..claims import PRINTED, WORKING, Experiment, Finding, Forms, Result, below, settles_within
from ..fluid import Kelly, Steps, Tcp
from ..law import Law
from ..loop import Trace
from ..measure import Band, level, phases, rms_error, seconds, steady
from ..runner import Contender, Runner

CAPACITY_PPS, TARGET_PKTS, K, OMEGA = 1250, 200, 15, 10
# The paper gives no N or round trip. These make TCP match its k = C / 2N and omega = p0 C.
FLOWS = CAPACITY_PPS / (2 * K)
PATH_S = FLOWS * math.sqrt(2 / (OMEGA * CAPACITY_PPS)) - TARGET_PKTS / CAPACITY_PPS
BAND = Band(0.05)
PHASE_S = 100

KELLY = Kelly(FLOWS, CAPACITY_PPS, PATH_S, TARGET_PKTS, limit_pkts=500, duration_s=PHASE_S,
              period_s=0.002, start_pkts=400, k=K, omega_per_flow=OMEGA / FLOWS)
TCP = Tcp(FLOWS, CAPACITY_PPS, PATH_S, TARGET_PKTS, limit_pkts=500, duration_s=PHASE_S,
          period_s=1 / 160, start_pkts=400)
MODELS: dict[str, Kelly | Tcp] = {"Kelly's model": KELLY, "delayed TCP": TCP}

# The width of the boundary layer, phi, is not given.
PRINTED_GAINS: dict[str, dict[str, float]] = {
    "psmc": {"alpha": 1, "beta": 0.05, "c": 12, "phi": 10},
    "tsmc": {"d1": 1, "d2": 1, "d3": 1000, "power": 0.6, "kv": 5, "eps": 0.1},
}
RED = Law("ared", {"ared.form": "printed", "ared.min": 80, "ared.max": 320, "ared.interval": 0})


def forms_of(law: str) -> dict[str, Contender]:
    """Neither is told when the number of flows changes."""
    printed = {"form": "printed", "k": K, "omega": OMEGA, "filter": 0, **PRINTED_GAINS[law]}
    return {PRINTED: Law(law, {"flows": FLOWS} | {f"{law}.{k}": v for k, v in printed.items()}),
            WORKING: Law(law, {"flows": FLOWS})}


def against_red(runner: Runner) -> Result:
    claims, panels = [], {}
    for name, model in MODELS.items():
        red = runner.run(f"RED, {name}", model, RED)
        psmc, tsmc = (runner.run_all(model, forms_of(law), f"{law}, {name}")
                      for law in PRINTED_GAINS)
        panels[name] = {"RED": red} | {f"{law} {form}": trace
                                       for law, runs in (("PSMC", psmc), ("TSMC", tsmc))
                                       for form, trace in runs.items()}
        pairs = Forms({form: (tsmc[form], psmc[form]) for form in psmc})
        claims += [
            Forms(psmc).claim(f"PSMC holds the target better than RED, on {name}: lower steady "
                              "RMS error", "a plot",
                              below(lambda trace: rms_error(steady(trace)), {"RED": red})),
            pairs.claim(f"TSMC settles sooner than PSMC, on {name}", "“faster”",
                        lambda pair: below(BAND.settling_s, {"PSMC": pair[1]}, seconds)(pair[0])),
        ]
        if model is KELLY:
            claims.append(Forms(tsmc).claim(f"TSMC arrives by its bound, on {name}", "0.5506 s",
                                            settles_within(BAND, 0.5506)))
    return Result(claims, side_by_side(panels))


def side_by_side(by_model: dict[str, dict[str, Trace]]) -> dict[str, Trace]:
    labels = next(iter(by_model.values()))
    return {f"{label}, {name}": runs[label] for label in labels for name, runs in by_model.items()}


def settles_in_each_phase(trace: Trace) -> Finding:
    parts = phases(trace, [0, PHASE_S, 2 * PHASE_S, 3 * PHASE_S])
    return Finding(", ".join(level(steady(part)) for part in parts),
                   all(math.isfinite(BAND.settling_s(part)) for part in parts))


def varying(runner: Runner, what: str, **change: Steps) -> Result:
    claims, panels = [], {}
    for name, model in MODELS.items():
        plant = replace(model, duration_s=3 * PHASE_S, **change)
        runs = runner.run_all(plant, forms_of("tsmc"), name)
        panels[name] = runs
        claims.append(Forms(runs).claim(f"TSMC settles at 200 for each {what}, on {name}",
                                        "“insensitive”", settles_in_each_phase))
    return Result(claims, side_by_side(panels))


def varying_flows(runner: Runner) -> Result:
    return varying(runner, "N", flows=Steps((FLOWS, 2 * FLOWS, FLOWS / 2), PHASE_S))


def varying_capacity(runner: Runner) -> Result:
    return varying(runner, "C", capacity_pps=Steps((CAPACITY_PPS, 625, 1875), PHASE_S))


EXPERIMENTS = [
    Experiment("smc-red", "Sliding mode figures 3 and 4: from 400 packets, against RED",
               against_red),
    Experiment("smc-flows", "Sliding mode figure 5: TSMC with N, 2N and N/2 flows", varying_flows),
    Experiment("smc-capacity", "Sliding mode figure 6: TSMC at 1250, 625 and 1875 packets/s",
               varying_capacity),
]
