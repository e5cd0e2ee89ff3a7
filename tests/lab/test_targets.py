"""Each verdict turns at its stated figure, and reports carry what was measured."""

import json
import math

import pytest

from lab import LabError, report
from lab.contender import PEERS
from lab.metrics import Figure
from lab.scenario import select
from lab.targets import judge

NAMES = ["bbr-cubic", "flood", "flood-ecn", "load-step", "mixed-rtt", "one-flow"]
PEER = {"goodput_mbit": 9.5, "goodput_percent": 95, "delay_median_ms": 5, "delay_p99_ms": 20,
        "sparse_p99_ms": 1, "loss_percent": 1, "jain": 1, "settling_s": 2}
OURS = PEER | {"delay_p99_ms": 10, "settling_s": 1}


def results(scenario=None, **changes):
    """aqmd meets every target, but for these changes in one scenario or in all."""
    def figures(values):
        return {name: Figure((value, value, 1000)) for name, value in values.items()}

    return {name: {peer: figures(PEER) for peer in PEERS} |
            {"aqmd": figures(OURS | (changes if scenario in (None, name) else {}))}
            for name in NAMES}


@pytest.mark.parametrize("scenario, changes, missed", [
    (None, {}, []),
    ("flood", {"goodput_mbit": 9.4, "delay_p99_ms": 22.3}, [0]),
    ("flood", {"goodput_mbit": 9.41, "delay_p99_ms": 22.3}, []),
    ("flood", {"goodput_mbit": 9.4, "delay_p99_ms": 22.2}, []),
    (None, {"delay_p99_ms": 14.1}, [1]),
    (None, {"delay_p99_ms": 13.9}, []),
    (None, {"goodput_mbit": 9.4}, [1]),
    ("flood", {"sparse_p99_ms": 1.01}, [2]),
    ("mixed-rtt", {"jain": 0.949}, [3]),
    ("flood-ecn", {"goodput_percent": 69.9}, [4]),
    ("flood-ecn", {"goodput_percent": 70}, []),
    ("one-flow", {"goodput_percent": 89.9}, [5]),
    ("load-step", {"settling_s": 1.1}, [6]),
])
def test_verdicts(scenario, changes, missed):
    verdicts = judge(results(scenario, **changes))
    assert [verdict.met for verdict in verdicts] == [index not in missed for index in range(7)]


def test_a_missing_peer_gives_no_verdict():
    partial = results()
    del partial["flood"]["cake"]
    assert [verdict.met for verdict in judge(partial)][:4] == [None, None, None, True]


def test_reports_show_the_spread_and_never():
    measured = results("load-step", settling_s=math.inf)
    figure = json.loads(report.as_json(measured, ""))["scenarios"]["load-step"]["aqmd"]
    assert figure["settling_s"] == {"median": None, "runs": [None, None, 1000]}
    text = report.markdown(select(NAMES), measured, "", "")
    assert "| aqmd | 95.0 <sub>95.0–1000</sub> |" in text
    assert "never <sub>1000–never</sub>" in text


def test_only_the_generated_part_of_a_page_changes(tmp_path):
    page = tmp_path / "page.md"
    page.write_text(f"before\n{report.BEGIN}\nold\n{report.END}\nafter\n")
    report.update_page(page, "new\n")
    assert page.read_text() == f"before\n{report.BEGIN}\nnew\n{report.END}\nafter\n"
    page.write_text("no marks")
    with pytest.raises(LabError):
        report.update_page(page, "new\n")
    assert page.read_text() == "no marks"
