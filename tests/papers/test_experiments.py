"""Short runs of each paper's experiments, with the shipped laws in the loop."""

import math
from dataclasses import replace

import pytest

from papers.claims import NS_PI, PRINTED, WORKING
from papers.experiments import krasovskii, lpv, rpi, sliding, toc
from papers.fluid import Tcp
from papers.law import Law
from papers.measure import Band, deviation, mean, steady
from papers.ns2 import Ftp, Udp, Web

SHORT_S = (0.01, 0.01)


def test_toc_holds_the_queue_in_ns2_where_pi_leaves_it_full(runner):
    net = toc.network(80, Ftp(100, toc.RTT_S), duration_s=6)
    contenders = toc.contenders(net, toc.GAINS_FOR_100)
    runs = runner.run_all(net, {name: contenders[name] for name in (NS_PI, PRINTED, WORKING)})
    assert mean(steady(runs[NS_PI])) > 240
    assert toc.BAND.settling_s(runs[PRINTED]) <= 3
    assert mean(steady(runs[WORKING])) == pytest.approx(80, rel=0.15)


def test_our_pi_through_the_actuator_matches_the_pi_of_ns2(runner):
    net = krasovskii.network(duration_s=20)
    ours = Law("pi", {"pi.form": "printed", "pi.a": 1.822e-5, "pi.b": 1.816e-5})
    theirs, ours = (runner.run("pi", net, law).between(5) for law in (net.pi(), ours))
    assert mean(ours) == pytest.approx(mean(theirs), rel=0.2)
    assert ours.utilisation.mean() == pytest.approx(theirs.utilisation.mean(), abs=0.02)


def link_use(runner, p, *traffic):
    net = replace(rpi.network(4, *traffic), rate_bps=4e6)
    return runner.run("fixed", net, Law("fixed", {"fixed.p": p})).between(1).utilisation.mean()


def test_with_ecn_tcp_is_marked_and_udp_is_dropped(runner):
    udp = Udp(2, SHORT_S, rate_bps=1e6, stagger_s=0.1)
    assert link_use(runner, 0.5, Ftp(0, SHORT_S), udp) == pytest.approx(0.25, abs=0.03)
    # Nothing would get through if these were drops.
    assert link_use(runner, 1, Ftp(10, SHORT_S)) > 0.01


def test_web_sessions_fetch_pages_until_they_have_had_them_all(runner):
    web = Web(5, SHORT_S, pages=1000, pause_s=0.05, spacing_s=0.01, object_pkts=2)
    assert link_use(runner, 0, Ftp(0, SHORT_S), web) > 0.1
    assert link_use(runner, 0, Ftp(0, SHORT_S), replace(web, pages=2)) == 0


def test_rpi_settles_sooner_than_pi_and_table_i_never(runner):
    net = Tcp(600, 5625, 0.2, target_pkts=400, limit_pkts=1125, duration_s=100, period_s=1 / 160)
    plain = Law("rpi", {**rpi.AS_MEANT.settings, "rpi.k0": 0})
    assert Band(0.1).settling_s(runner.run("rpi", net, rpi.AS_MEANT)) == pytest.approx(55, rel=0.3)
    for law in (plain, rpi.TABLE_I):
        assert math.isinf(Band(0.1).settling_s(runner.run("slow", net, law)))


def test_more_delay_lowers_the_printed_state_feedback_but_not_the_working(runner):
    net = Tcp(60, 3750, 0.22, target_pkts=175, limit_pkts=800, duration_s=40, period_s=1 / 160)
    runs = runner.run_all(net, krasovskii.FORMS)
    assert mean(steady(runs[PRINTED])) == pytest.approx(134, rel=0.05)
    assert mean(steady(runs[WORKING])) == pytest.approx(175, rel=0.05)


@pytest.mark.parametrize("rtt_s, drops, level_pkts",
                         [(0.6, False, 150), (0.35, True, 150), (0.35, False, 200)])
def test_lpv_reaches_the_target_unless_marking_cannot(runner, rtt_s, drops, level_pkts):
    net = lpv.network(rtt_s - lpv.QUEUE_S, drops, 40)
    trace = runner.run("lpv", net, Law("lpv", lpv.synthesise("0.3s..0.7s")))
    assert math.isfinite(lpv.BAND.settling_s(trace, level_pkts))


@pytest.mark.parametrize("law, settling_s", [("psmc", 9.0), ("tsmc", 9.8)])
def test_printed_sliding_modes_settle_on_kellys_model(runner, law, settling_s):
    trace = runner.run(law, replace(sliding.KELLY, duration_s=16), sliding.forms_of(law)[PRINTED])
    assert sliding.BAND.settling_s(trace) == pytest.approx(settling_s, rel=0.05)


def test_only_the_working_sliding_mode_settles_on_tcp(runner):
    runs = runner.run_all(replace(sliding.TCP, duration_s=60), sliding.forms_of("psmc"))
    assert deviation(steady(runs[PRINTED])) > 50
    assert math.isfinite(sliding.BAND.settling_s(runs[WORKING]))
