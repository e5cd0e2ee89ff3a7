"""Interfaces that come and go, and devices that have no ordinary queue."""

import signal
import time

import pytest

from probes import (MBIT, SHAPER_HANDLE, active, blocked, blocking, fixed, footprint, our_filters,
                    passes, tree, warns)
from rig import RigError, goodputs_bps, measure, queue_section, wait_for

RECOVERY_S = 2


def waiting(status):
    return status["state"] == "waiting"


def goes_down(rig, aqmd):
    rig.router.ip("link set wan down")
    aqmd.wait_status(waiting)
    rig.wan_up()


def is_renamed_and_back(rig, aqmd):
    rig.router.ip("link set wan down", "link set wan name other", "link set other up")
    aqmd.wait_status(waiting)
    wait_for(lambda: footprint(rig.router)["other"][1:] == (0, 0), 2, "our filters to leave it")
    assert rig.router.root_qdisc("other")["handle"] != SHAPER_HANDLE
    rig.router.ip("link set other down", "link set other name wan")
    rig.wan_up()


def is_deleted_and_made_again(rig, aqmd):
    rig.delete_wan()
    aqmd.wait_status(waiting)
    rig.add_wan()


def is_swapped_unseen(rig, aqmd):
    aqmd.send_signal(signal.SIGSTOP)
    rig.delete_wan()
    rig.add_wan()
    aqmd.send_signal(signal.SIGCONT)


def shaped_device(rig):
    return next((name for name in rig.router.links() if name.startswith("aqmd")), "wan")


def loses_its_shaper(rig, _):
    rig.router.tc(f"qdisc delete dev {shaped_device(rig)} root")


def has_its_rate_changed(rig, _):
    rig.router.tc(f"class change dev {shaped_device(rig)} classid {SHAPER_HANDLE}4 htb rate 1gbit")


def loses_clsact(rig, _):
    rig.router.tc("qdisc delete dev wan clsact")


def loses_its_egress_filter(rig, _):
    rig.router.tc(f"filter delete dev {shaped_device(rig)} egress")


def loses_its_ingress_filter(rig, _):
    rig.router.tc("filter delete dev wan ingress")


def loses_its_ifb(rig, _):
    rig.router.ip(f"link delete {shaped_device(rig)}")


MISHAPS = [goes_down, is_renamed_and_back, is_deleted_and_made_again, is_swapped_unseen,
           loses_its_shaper, has_its_rate_changed, loses_clsact, loses_its_egress_filter,
           loses_its_ingress_filter]


def shape_of(rig):
    """The footprint without device names, since an IFB's follows its interface's index."""
    try:
        return sorted(footprint(rig.router).values())
    except RigError:  # a device went away while it was being read
        return sorted(footprint(rig.router).values())


@pytest.mark.parametrize("direction", ["egress", "ingress"])
def test_recovers_from_each_mishap_unnoticed_by_other_queues(rig, direction):
    before = shape_of(rig)
    aqmd = rig.aqmd(blocking(direction=direction)
                    + fixed(0, "lan", interface="lan", rate="10mbit", fair="off"))
    running = shape_of(rig)
    bystander = rig.udp(MBIT, source=rig.router, sink=rig.sender)
    lan_filter = our_filters(rig.router, "lan")

    for mishap in MISHAPS + [loses_its_ifb] * (direction == "ingress"):
        mishap(rig, aqmd)
        wait_for(lambda: shape_of(rig) == running, RECOVERY_S, f"repair after it {mishap.__name__}")
        aqmd.wait_status(active, 0.5)
        drops = aqmd.status()["drops"]
        assert blocked(rig), mishap.__name__
        aqmd.wait_status(lambda status: status["drops"] > drops)
        assert active(aqmd.status("lan"))

    bystander.stop()
    assert bystander.received == bystander.sent
    assert aqmd.status("lan")["packets"] >= bystander.sent
    assert our_filters(rig.router, "lan") == lan_filter
    assert aqmd.stop() == 0
    assert shape_of(rig) == before


def test_waits_for_an_interface_that_is_missing_at_start(rig):
    rig.delete_wan()
    aqmd = rig.aqmd(blocking())
    status = aqmd.status()
    assert waiting(status) and warns(status, "wan")
    rig.add_wan()
    aqmd.wait_status(active, RECOVERY_S)
    assert blocked(rig)


@pytest.mark.parametrize("direction", ["egress", "ingress"])
def test_jumbo_frames_pass_once_the_mtu_is_raised(rig, direction):
    rig.aqmd(fixed(0, rate="10mbit", direction=direction))
    for host in rig.router, rig.path:
        host.ip("link set wan mtu 9000")
    ping = f"ping -c 1 -W 0.2 -M do -s 8900 {rig.path.ipv4}"
    wait_for(lambda: rig.router.attempt(ping).returncode == 0, RECOVERY_S, "a jumbo frame to pass")


def test_a_device_without_a_queue_says_so_until_it_has_one(rig):
    aqmd = rig.aqmd(queue_section())
    aqmd.wait_status(lambda status: warns(status, "noqueue", "rate"))
    assert passes(rig)
    rig.shape_with_fifo("10mbit")
    aqmd.wait_status(lambda status: active(status) and not status["warnings"])


@pytest.mark.parametrize("mode", ["shape", "attach"])
def test_a_limit_below_the_target_is_explained(rig, mode):
    if mode == "attach":
        rig.shape_with_fifo("10mbit", limit_packets=5)
    settings = {"rate": "10mbit", "limit": "5p"} if mode == "shape" else {}
    aqmd = rig.aqmd(queue_section(controller="pi2", target="50ms", **settings))
    rig.tcp(4)
    aqmd.wait_status(lambda status: warns(status, "limit", "target"), 5)


def test_one_busy_queue_under_mq_is_controlled_and_explained(make_rig):
    """One TCP flow keeps to one transmit queue of the four."""
    rig = make_rig(wan_queues=4)
    rig.router.tc("qdisc add dev wan root handle 1: mq",
                  *(f"qdisc add dev wan parent 1:{child} tbf rate 10mbit burst 8k limit 1500k"
                    for child in range(1, 5)))
    before = tree(rig.router)
    aqmd = rig.aqmd(queue_section(controller="pi2", target="15ms"))
    load = rig.tcp(1)
    time.sleep(3)
    result = measure(rig, load, 2)
    assert result.median_ms < 40
    assert result.goodput_bps > 7 * MBIT
    assert warns(aqmd.status(), "mq")
    assert aqmd.stop() == 0
    assert tree(rig.router) == before


@pytest.mark.parametrize("direction", ["egress", "ingress"])
def test_a_device_without_an_ethernet_header(make_rig, direction):
    rig = make_rig(wan="tun")
    before = footprint(rig.router)
    aqmd = rig.aqmd(queue_section(rate="20mbit", direction=direction, controller="pi2",
                                  target="10ms"))
    loads = [rig.tcp(3, ecn=True, ipv6=ipv6, download=direction == "ingress")
             for ipv6 in (False, True)]
    time.sleep(2)
    goodputs = goodputs_bps(loads, 1.5)
    assert 16 * MBIT < sum(goodputs) < 20.5 * MBIT and min(goodputs) > 3 * MBIT
    status = aqmd.wait_status(lambda status: status["delay_ms"] < 20)
    assert status["marks"] > 10
    assert status["flows"] == pytest.approx(6, abs=1.5)
    assert status["rtt_ms"] == pytest.approx(20, abs=6)
    assert aqmd.stop() == 0
    assert footprint(rig.router) == before
