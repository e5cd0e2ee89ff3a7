"""`fair = on`: sparse flows skip the bulk queue, and no flow crowds out the rest."""

import os
import statistics
import time

import pytest

from probes import MBIT, jain_index
from rig import goodputs_bps, queue_section
from rig.load import ECN_CAPABLE


def test_sparse_flows_skip_the_bulk_queue_only_when_fair(rig):
    aqmd = rig.aqmd(queue_section(rate="20mbit", controller="pi2", target="30ms"))
    rig.tcp(8)
    time.sleep(2)

    def added_ms():
        call = rig.udp(80e3, packet_bytes=200, seconds=1)
        ping_ms = statistics.median(rig.ping(20, 0.05)) - rig.rtt_ms
        call.wait()
        return ping_ms, statistics.median(call.transit_ms) - rig.rtt_ms / 2

    assert max(added_ms()) < 4
    aqmd.set("fair off")
    assert min(added_ms()) > 12


@pytest.fixture
def one_cpu():
    """A veth hands packets to the sending CPU, so with two it can swap neighbours by itself."""
    cpus = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cpus)})
    yield
    os.sched_setaffinity(0, cpus)


def test_a_flow_that_moves_between_sparse_and_bulk_is_not_reordered(one_cpu, make_rig):
    """Behind 30 ms of queue, some flows outgrow the lane in each burst, and some overfill it."""
    rig = make_rig()
    rig.aqmd(queue_section(rate="10mbit", controller="pi2", target="30ms"))
    rig.tcp(4)
    time.sleep(1)
    loads = [rig.udp(rate_bps, packet_bytes=size, burst=burst, flows=flows, seconds=3)
             for rate_bps, size, burst, flows in [(1e6, 1000, 12, 2), (3e6, 300, 2, 8),
                                                  (1e6, 1500, 1, 1), (5e5, 100, 3, 1)]]
    for load in loads:
        load.wait()
        assert load.received > 100
    # If the machine stalls, the end of one burst may be overtaken.
    assert sum(load.reordered for load in loads) < 12


def test_many_sparse_flows_do_not_starve_bulk_traffic(rig):
    """Together they offer more than the whole link."""
    rig.aqmd(queue_section(rate="10mbit"))
    bulk = rig.tcp(4)
    rig.udp(12 * MBIT, packet_bytes=300, flows=40)
    time.sleep(2)
    assert bulk.goodput_bps(2) > 4 / 44 * 10 * MBIT / 2


@pytest.mark.parametrize("tos", [0, ECN_CAPABLE], ids=["plain", "ecn_capable"])
def test_tcp_keeps_70_percent_under_a_flood_at_twice_the_rate(rig, tos):
    rig.aqmd(queue_section(rate="20mbit"))
    tcp = rig.tcp(4)
    rig.udp(40 * MBIT, tos=tos, burst=2)
    time.sleep(3)
    assert tcp.goodput_bps(4) >= 0.7 * 20 * MBIT


def test_bbr_does_not_crowd_out_cubic(rig):
    rig.aqmd(queue_section(rate="20mbit"))
    loads = [rig.tcp(1, cc) for cc in ("bbr", "bbr", "cubic", "cubic")]
    time.sleep(3)
    assert jain_index(goodputs_bps(loads, 4)) > 0.9


def test_flows_that_time_out_together_are_not_locked_out(rig):
    """One host's long timeouts fire in the same tick, so their retries come as one burst."""
    rig.aqmd(queue_section(rate="50mbit"))
    load = rig.tcp(100)
    time.sleep(4)
    before = list(load.flow_bytes)
    time.sleep(3)
    assert load.flows_past(before) >= 93
