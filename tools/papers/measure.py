"""The measures that verdicts are made of."""

import math
from dataclasses import dataclass, replace
from typing import Optional

import numpy as np

from .loop import Trace

STEADY_SHARE = 0.3


def steady(trace: Trace) -> Trace:
    """The last 30 % of a run."""
    start_s, end_s = trace.time_s[0], trace.time_s[-1]
    return trace.between(end_s - STEADY_SHARE * (end_s - start_s))


def mean(trace: Trace) -> float:
    return float(np.mean(trace.backlog_pkts))


def deviation(trace: Trace) -> float:
    return float(np.std(trace.backlog_pkts))


def rms_error(trace: Trace) -> float:
    return math.hypot(mean(trace) - trace.target_pkts, deviation(trace))


def largest_error(trace: Trace) -> float:
    return float(np.max(np.abs(trace.backlog_pkts - trace.target_pkts)))


def overshoot(trace: Trace) -> float:
    return max(float(np.max(trace.backlog_pkts)) - trace.target_pkts, 0)


def level(trace: Trace) -> str:
    return f"{mean(trace):.0f} ± {deviation(trace):.0f}"


def seconds(time_s: float) -> str:
    return "never" if math.isinf(time_s) else f"{time_s:.{1 if time_s < 20 else 0}f} s"


def phases(trace: Trace, edges_s: list[float]) -> list[Trace]:
    return [trace.between(start, end) for start, end in zip(edges_s, edges_s[1:])]


@dataclass(frozen=True)
class Band:
    """A queue is at a level while its mean over window_s is off by under `share` of the target."""

    share: float
    window_s: float = 0

    def smooth(self, trace: Trace) -> Trace:
        """Each point becomes the mean of the window that starts there."""
        count = max(round(self.window_s / (trace.time_s[1] - trace.time_s[0])), 1)
        sums = np.concatenate(([0], np.cumsum(trace.backlog_pkts)))
        means = (sums[count:] - sums[:-count]) / count
        return replace(trace, time_s=trace.time_s[:len(means)], backlog_pkts=means,
                       utilisation=trace.utilisation[:len(means)])

    def settling_s(self, trace: Trace, level_pkts: Optional[float] = None) -> float:
        """
        From the trace's start until it stays at the level, which is the target unless given.
        Infinite if that is not before the steady part: a swing may only be passing through.
        """
        level_pkts = trace.target_pkts if level_pkts is None else level_pkts
        smooth = self.smooth(trace)
        error_pkts = np.abs(smooth.backlog_pkts - level_pkts)
        outside = smooth.time_s[error_pkts > self.share * trace.target_pkts]
        if not len(outside):
            return 0
        if outside[-1] >= min(steady(trace).time_s[0], smooth.time_s[-1]):
            return math.inf
        return float(outside[-1] - trace.time_s[0])
