"""`make demo`: the same real TCP through a plain FIFO, and then through aqmd with its defaults."""

import sys
import time

from .daemon import queue_section
from .meter import measure, percentile
from .network import Rig

RATE = "50mbit"
RTT_MS = 20
FLOWS = 8
WARM_UP_S = 4
MEASURE_S = 8
PINGS_PER_S = 10


def _run(rig: Rig, name: str) -> str:
    """Shows progress, and returns a row of the table."""
    load = rig.tcp(FLOWS, "cubic", seconds=3 * (WARM_UP_S + MEASURE_S))
    pings_ms: list[float] = []
    elapsed_s = 0

    def watch(seconds: float) -> None:
        nonlocal elapsed_s
        pings_ms.clear()
        for _ in range(round(seconds)):
            start_s, start_bytes = time.monotonic(), load.received_bytes
            rtts_ms = rig.ping(PINGS_PER_S - 2, 1 / PINGS_PER_S)
            time.sleep(max(0, start_s + 1 - time.monotonic()))
            mbit_s = 8e-6 * (load.received_bytes - start_bytes) / (time.monotonic() - start_s)
            pings_ms.extend(rtts_ms)
            elapsed_s += 1
            print(f"  {elapsed_s:2}/{WARM_UP_S + MEASURE_S} s  {mbit_s:5.1f} Mbit/s  "
                  f"ping {percentile(rtts_ms, 50):5.1f} ms",
                  end="\r" if sys.stdout.isatty() else "\n", flush=True)

    watch(WARM_UP_S)
    result = measure(rig, load, MEASURE_S, watch)
    print()
    return (f"{name:<11}{result.goodput_bps / 1e6:6.1f} Mbit/s{result.median_ms:11.1f} ms"
            f"{result.p99_ms:8.1f} ms{percentile(pings_ms, 50):8.1f} ms{result.loss:8.1%}")


def demo() -> None:
    print(f"{FLOWS} CUBIC flows cross a private sender-router-receiver network: "
          f"{RATE}, {RTT_MS} ms round trip.\n")
    print("1. The router has a plain FIFO of 1000 packets.", flush=True)
    with Rig(RTT_MS) as rig:
        rig.shape_with_fifo(RATE)
        fifo = _run(rig, "plain FIFO")
    print(f"2. The router runs aqmd, with no setting but the rate: {RATE}.", flush=True)
    with Rig(RTT_MS) as rig:
        rig.aqmd(queue_section(rate=RATE))
        aqmd = _run(rig, "aqmd")
    print(f"{'goodput':>24}{'queue delay':>14}{'its p99':>11}{'ping':>11}{'loss':>8}")
    print(f"{fifo}\n{aqmd}\n")
    print(f"Over the last {MEASURE_S} s of each run. Queue delay is the median time that a TCP "
          f"packet spent\nin the router. A ping takes {RTT_MS} ms on the idle path.")
