"""Scenario files: the shipped ones, and the mistakes that people make in their own."""

import pytest

from lab import LabError
from lab.scenario import load, select

GOOD = "rate_mbit = 10\nrtt_ms = 20\nduration_s = 10\n[[flows]]\ncount = 2\n"


def test_the_shipped_scenarios_cover_the_stated_range():
    scenarios = select([])
    groups = [flows for each in scenarios for flows in each.flows]
    assert {2, 100} <= {each.rate_mbit for each in scenarios}
    assert {5, 200} <= {each.rtt_ms for each in scenarios}
    assert {1, 64} <= {flows.count for flows in groups}
    assert {flows.cc for flows in groups} == {"reno", "cubic", "bbr"}
    assert {flows.kind for flows in groups} == {"bulk", "web", "flood"}
    assert len({(each.ecn, each.gso) for each in scenarios}) == 4


def test_a_file_from_windows_reads_the_same(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(GOOD)
    clean = load(path)
    path.write_text("\ufeff" + GOOD.replace("10\n", "10.0 # note\n"), newline="\r\n")
    assert load(path) == clean


@pytest.mark.parametrize("text, words", [
    (GOOD.replace("rtt_ms", "rtt"), 'unknown key "rtt"'),
    (GOOD.replace("rtt_ms = 20\n", ""), "rtt_ms is missing"),
    (GOOD.replace("= 20", '= "20ms"'), "'20ms' should be"),
    (GOOD.replace("= 20", "= -1"), "from 0 to"),
    (GOOD.replace("= 20", "= nan"), "from 0 to"),
    (GOOD.replace("= 20", "= 20ms"), "line 2"),
    (GOOD.replace("[[flows]]", "[flows]"), "[[flows]]"),
    (GOOD.replace("duration_s = 10", "duration_s = 5"), "more than warm_up_s"),
    (GOOD + 'cc = "vegas"', '"vegas" should be'),
    (GOOD + "start_s = 10", "start before it stops"),
    (GOOD + '[[flows]]\nkind = "flood"', "needs a rate_mbit"),
    (GOOD + "[[rate_steps]]\nat_s = 11\nrate_mbit = 1", "within duration_s"),
])
def test_a_mistake_is_named(tmp_path, text, words):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(LabError) as error:
        load(path)
    assert str(path) in str(error.value) and words in str(error.value)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(LabError, match="one-flow"):
        select(["one_flow"])
