"""An experiment's result: claims with their verdicts, and the runs to draw."""

from dataclasses import dataclass
from typing import Callable, Generic, Mapping, NamedTuple, Optional, TypeVar

from .loop import Trace
from .measure import Band, deviation, seconds, steady
from .runner import Runner

PRINTED = "printed"
WORKING = "working"
NS_PI = "ns-2 PI"
NS_ARED = "ns-2 ARED"

Runs = TypeVar("Runs")
Panels = dict[str, Trace | list[Trace]]


class Finding(NamedTuple):
    figure: str
    reproduced: bool


@dataclass(frozen=True)
class Claim:
    text: str  # with the criterion
    paper: str
    printed: Finding
    working: Optional[Finding] = None  # None where the claim does not involve the law's form


@dataclass(frozen=True)
class Forms(Generic[Runs]):
    """The same runs with the printed and the working form, to be judged by the same test."""

    runs: Mapping[str, Runs]

    def claim(self, text: str, paper: str, test: Callable[[Runs], Finding]) -> Claim:
        return Claim(text, paper, test(self.runs[PRINTED]), test(self.runs[WORKING]))


@dataclass(frozen=True)
class Result:
    claims: list[Claim]
    panels: Mapping[str, Trace | list[Trace]]
    columns: int = 2


class Experiment(NamedTuple):
    name: str
    title: str
    run: Callable[[Runner], Result]


def by_contender(cases: list[dict[str, Trace]]) -> dict[str, list[Trace]]:
    return {name: [runs[name] for runs in cases] for name in cases[0]}


def settles_within(band: Band, limit_s: float) -> Callable[[Trace], Finding]:
    def test(trace: Trace) -> Finding:
        time_s = band.settling_s(trace)
        return Finding(seconds(time_s), time_s <= limit_s)
    return test


def below(measure: Callable[[Runs], float], rivals: Mapping[str, Runs],
          show: Callable[[float], str] = "{:.0f}".format) -> Callable[[Runs], Finding]:
    """A test that the measure is lower than every rival's."""
    theirs = {name: measure(runs) for name, runs in rivals.items()}

    def test(runs: Runs) -> Finding:
        ours = measure(runs)
        figures = [show(ours)] + [f"{name} {show(value)}" for name, value in theirs.items()]
        return Finding("; ".join(figures), all(ours < value for value in theirs.values()))
    return test


def steady_deviation(trace: Trace) -> float:
    return deviation(steady(trace))
