"""The parts that could turn a run into a wrong verdict: models, measures, cache and table."""

import math
import subprocess
import sys
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from papers import law, plot, table
from papers.claims import Claim, Finding, Result, below
from papers.experiments import EXPERIMENTS
from papers.fluid import Tcp
from papers.law import Law, Replay, Switched
from papers.loop import Sample, Trace
from papers.measure import Band, mean, steady
from papers.programs import ROOT, PapersError, built

NET = Tcp(60, 3750, 0.2, target_pkts=175, limit_pkts=800, duration_s=8, period_s=0.01)
BALANCE = 2 / ((0.2 * 3750 + 175) / 60)**2


def fixed(p):
    return Law("fixed", {"fixed.p": p})


def trace_of(backlog_pkts):
    count = len(backlog_pkts)
    return Trace(np.arange(1.0, count + 1), np.array(backlog_pkts, float), np.ones(count), 100)


def test_the_fluid_model_rests_at_its_operating_point(runner):
    trace = runner.run("fixed", replace(NET, duration_s=40), fixed(BALANCE))
    assert mean(steady(trace)) == pytest.approx(175, abs=1)


@pytest.mark.parametrize("backlog_pkts, band, settling_s", [
    ([100] * 20, Band(0.1), 0),
    ([0, 300, 100, 111] + [109] * 16, Band(0.1), 3),
    ([100] * 16 + [120] + [100] * 3, Band(0.1), math.inf),
    ([50, 150] * 10, Band(0.1), math.inf),
    ([50, 150] * 10, Band(0.1, window_s=2), 0),
    ([200] * 20, Band(0.1, window_s=15), math.inf),
])
def test_settling_time(backlog_pkts, band, settling_s):
    assert band.settling_s(trace_of(backlog_pkts)) == settling_s


def test_a_claim_must_beat_every_rival_and_a_tie_does_not():
    assert below(float, {"A": 2, "B": 3})(1) == Finding("1; A 2; B 3", True)
    assert not below(float, {"A": 2, "B": 3})(2.5).reproduced
    assert not below(float, {"A": math.inf})(math.inf).reproduced


def test_a_switch_of_law_hands_over_the_probability():
    switched = Switched(fixed(0.3), Law("pi", {"p": 0.9}), boundary_s=0.1)
    at_target = Sample(175, 3750, 3750, 0, 3750, 60, rtt_s=0.05)
    with closing(Replay(switched, NET)) as replay:
        assert replay(at_target) == 0.3
        assert replay(at_target._replace(rtt_s=0.2)) == pytest.approx(0.3)
    assert len(replay.transcripts) == 2


def test_a_run_is_kept_until_its_network_or_settings_change(runner):
    first, again = (runner.run("pi", NET, Law("pi")) for _ in range(2))
    assert runner.simulated == 1
    assert np.array_equal(first.backlog_pkts, again.backlog_pkts)
    runner.run("pi", replace(NET, flows=61), Law("pi"))
    runner.run("pi", NET, Law("pi", {"pi.a": 1e-4}))
    assert runner.simulated == 3


def test_only_a_law_that_answers_differently_runs_again(runner, tmp_path, monkeypatch):
    contenders = {"pi": Law("pi"), "pd": Law("pd")}
    runner.run_all(NET, contenders)
    rebuilt = tmp_path / "aqmctl"
    rebuilt.write_text(f'#!/bin/sh\nexec "{built("aqmctl")}" "$@" pi.a 0.01\n')
    rebuilt.chmod(0o755)
    monkeypatch.setattr(law, "built", lambda name: str(rebuilt))
    runner.run_all(NET, contenders)
    assert runner.simulated == 3


@pytest.mark.parametrize("length", [0, 3, 500])
def test_a_damaged_run_is_made_again(runner, length):
    runner.run("pi", NET, Law("pi"))
    (path,) = runner.cache.iterdir()
    path.write_bytes(path.read_bytes()[:length])
    runner.run("pi", NET, Law("pi"))
    assert runner.simulated == 2


def test_a_refused_setting_is_reported_and_nothing_is_kept(runner):
    with pytest.raises(PapersError, match="pi.nonsense"):
        runner.run("pi", NET, Law("pi", {"pi.nonsense": 1}))
    assert not runner.cache.exists()


def test_one_experiment_leaves_the_rest_of_the_page(tmp_path):
    page = tmp_path / "papers.md"
    page.write_text("\n".join(["Before", *table.HEAD, "", "After", ""]))
    for name, text in (("b", "kept"), ("a", "old"), ("a", "new |e|")):
        table.update(page, ["a", "b"], name, [Claim(text, "3 s", Finding("4 s", False))])
    assert page.read_text().splitlines() == [
        "Before", *table.HEAD,
        r"| [a](img/paper-a.png) | new \|e\| | 3 s | 4 s | **no** | - | - |",
        "| [b](img/paper-b.png) | kept | 3 s | 4 s | **no** | - | - |",
        "", "After"]


def test_a_page_without_the_table_is_not_touched(tmp_path):
    page = tmp_path / "papers.md"
    page.write_text("Notes\n")
    with pytest.raises(PapersError, match="no table"):
        table.update(page, ["a"], "a", [])
    assert page.read_text() == "Notes\n"


def test_a_plot_is_a_small_png(tmp_path):
    trace = trace_of(np.random.default_rng(1).uniform(0, 200, 1000))
    plot.draw("Title", Result([], {"one": trace, "many": [trace, trace], "odd": trace}),
              tmp_path / "plot.png")
    image = (tmp_path / "plot.png").read_bytes()
    assert image.startswith(b"\x89PNG") and len(image) < 100_000


def test_the_manual_has_rows_and_a_plot_for_every_experiment():
    page = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")
    for experiment in EXPERIMENTS:
        assert table.row_start(experiment.name) in page
        assert (ROOT / "docs" / "img" / f"paper-{experiment.name}.png").exists()


def test_an_unknown_experiment_lists_the_known_ones():
    result = subprocess.run([sys.executable, "-m", "papers", "toc-5"], capture_output=True,
                            text=True)
    assert result.returncode == 2
    assert '"toc-5"' in result.stderr and "toc-4" in result.stderr
