"""Draws an experiment as small panels of queue over time, all on one scale."""

import io
import math
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from .claims import PRINTED, WORKING, Result
from .loop import Trace
from .measure import level, steady

WIDTH_IN = 8.4
PANEL_HEIGHT_IN = 1.55
PALETTE_SIZE = 48


def draw_panel(axes: Axes, name: str, traces: Trace | list[Trace]) -> None:
    if isinstance(traces, Trace):
        colour = "#c2571a" if PRINTED in name else "#1f66b0" if WORKING in name else "#555555"
        use = 100 * np.mean(steady(traces).utilisation)
        axes.set_title(f"ends at {level(steady(traces))}, link {use:.0f} %", loc="right",
                       fontsize=7, color="#555555")
        traces, colours = [traces], [colour]
    else:
        colours = list(colormaps["viridis"](np.linspace(0, 0.85, len(traces))))
    for trace, colour in zip(traces, colours):
        axes.plot(trace.time_s, trace.backlog_pkts, color=colour, linewidth=0.7)
        axes.axhline(trace.target_pkts, color="black", linewidth=0.6, linestyle=(0, (5, 4)))
    axes.set_title(name, loc="left", fontsize=8.5)
    axes.set_xlim(0, traces[0].time_s[-1])
    axes.tick_params(labelsize=7)
    axes.spines[["top", "right"]].set_visible(False)


def draw(title: str, result: Result, path: Path) -> None:
    rows = math.ceil(len(result.panels) / result.columns)
    figure = Figure(figsize=(WIDTH_IN, 0.6 + PANEL_HEIGHT_IN * rows), layout="constrained")
    grid = figure.subplots(rows, result.columns, sharey=True, squeeze=False).flatten()
    for axes, (name, traces) in zip(grid, result.panels.items()):
        draw_panel(axes, name, traces)
    for axes in grid[len(result.panels):]:
        axes.remove()
    grid[0].set_ylim(bottom=0)
    figure.suptitle(title, fontsize=10)
    figure.supxlabel("time (s)", fontsize=8)
    figure.supylabel("queue (packets)", fontsize=8)

    # A palette makes the file a third of the size, and these live in the repository.
    full_colour = io.BytesIO()
    figure.savefig(full_colour, format="png", dpi=100)
    path.parent.mkdir(parents=True, exist_ok=True)
    image = Image.open(full_colour).convert("RGB")
    image.quantize(PALETTE_SIZE, method=Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
