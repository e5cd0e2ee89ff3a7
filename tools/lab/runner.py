"""Run (scenario, contender, seed) triples in one guest, and keep each raw result in the cache."""

import dataclasses
import hashlib
import json
import sys
import tempfile
import time
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Callable, Sequence

from . import BUILD, CACHE, batch, network
from .contender import QDISC_MODULES, Contender
from .kernel import fetch
from .recording import Recording
from .scenario import Flows, Scenario

KERNEL = "6.12"
RESULTS = CACHE / "runs"

# Raise this when a change to the network or to aqm-traffic makes cached results stale.
METHOD = 1


@dataclass(frozen=True)
class Run:
    scenario: Scenario
    contender: Contender
    seed: int

    def __str__(self) -> str:
        return f"{self.scenario.name}, {self.contender.name}, run {self.seed}"

    @cached_property
    def directory(self) -> Path:
        """Where the result is kept. The name changes with anything that the result depends on."""
        link = dataclasses.asdict(self.scenario) | {"about": None}
        inputs = json.dumps([METHOD, fetch(KERNEL).release, link, self.contender.identity],
                            sort_keys=True)
        digest = hashlib.sha256(inputs.encode()).hexdigest()[:12]
        return RESULTS / self.scenario.name / f"{self.contender.name}-{digest}-{self.seed}"

    def done(self) -> bool:
        return self.directory.exists()

    def recording(self) -> Recording:
        return network.recording(self.directory)

    def script(self) -> str:
        scenario = self.scenario
        rtts_ms = [flows.rtt_ms or scenario.rtt_ms for flows in scenario.flows]
        groups = [_group(flows, scenario) for flows in scenario.flows] + ["sparse"]
        steps = [f"(sleep {step.at_s}\n{self.contender.set_rate(round(step.rate_mbit * 1e6))}) &\n"
                 'steps="$steps $!"\n' for step in scenario.rate_steps]
        return "".join([
            network.create(scenario.gso, scenario.ecn),
            network.delay(rtts_ms),
            self.contender.start(round(scenario.rate_mbit * 1e6)),
            *steps,
            network.traffic(groups, scenario.duration_s, self.seed),
            'for step in $steps; do wait "$step"; done\n',
            "tc -n router -s qdisc show dev wan >qdisc.txt\n",
            self.contender.stop()])


def _group(flows: Flows, scenario: Scenario) -> str:
    settings = [flows.kind, f"count={flows.count}", f"cc={flows.cc}", f"ecn={scenario.ecn:d}",
                f"start={flows.start_s}", f"stop={flows.stop_s or scenario.duration_s}"]
    return ",".join(settings + ([f"rate={flows.rate_mbit * 1e6}"] if flows.rate_mbit else []))


def execute(runs: Sequence[Run], on_done: Callable[[Run], None] | None = None) -> None:
    """Do these runs. Each is kept as it ends, so an interrupted job resumes."""
    programs = {program for run in runs for program in run.contender.programs}
    started_s = time.monotonic()

    def keep(outcome: batch.Outcome) -> None:
        run, count = runs[outcome.index], outcome.index + 1
        outcome.check(str(run))
        if not run.done():
            run.directory.parent.mkdir(exist_ok=True)
            outcome.directory.rename(run.directory)
        if on_done:
            on_done(run)
        else:
            left_s = (time.monotonic() - started_s) * (len(runs) / count - 1)
            print(f"[{count}/{len(runs)}] {run}; about {left_s / 60:.0f} min left", file=sys.stderr)

    RESULTS.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=RESULTS, prefix=".share-") as share:
        batch.run([run.script() for run in runs], Path(share), keep, kernel=KERNEL,
                  modules=(*QDISC_MODULES, "sch_prio", "cls_u32", "tcp_bbr"),
                  programs=(BUILD / "aqm-traffic", *programs))
