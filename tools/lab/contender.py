"""Who manages the router's queue: a kernel qdisc under HTB, or aqmd. Methods return shell text."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from . import BUILD, LabError, daemon

QDISC_MODULES = ("sch_pie", "sch_fq_pie", "sch_codel", "sch_fq_codel", "sch_cake")


@dataclass(frozen=True)
class Peer:
    name: str
    qdisc: str

    @property
    def identity(self) -> str:
        return self.qdisc

    @property
    def programs(self) -> list[str | Path]:
        return []

    def start(self, rate_bps: int) -> str:
        return ("tc -n router qdisc add dev wan root handle 1: htb default 1\n" +
                self._shape("add", rate_bps) +
                f"tc -n router qdisc add dev wan parent 1:1 {self.qdisc}\n")

    def set_rate(self, rate_bps: int) -> str:
        return self._shape("change", rate_bps)

    def stop(self) -> str:
        return ""

    @staticmethod
    def _shape(verb: str, rate_bps: int) -> str:
        burst_bytes = max(1600, rate_bps // 8000)  # 1 ms, as in aqmd's own shaper
        return (f"tc -n router class {verb} dev wan parent 1: classid 1:1 htb rate {rate_bps}bit "
                f"burst {burst_bytes} cburst {burst_bytes} quantum 1514\n")


@dataclass(frozen=True)
class Aqmd:
    """The daemon, with aqmctl and aqm-design from the same directory. Settings are KEY=VALUE."""

    binary: Path = BUILD / "aqmd"
    settings: tuple[str, ...] = ()
    trace: bool = False
    name: str = "aqmd"

    @cached_property
    def identity(self) -> str:
        if self.binary.name != "aqmd" or not self.binary.is_file():
            raise LabError(f"{self.binary} is not a program named aqmd: run `make`")
        digest = hashlib.sha256(self.binary.read_bytes()).hexdigest()
        return " ".join([digest, *sorted(self.settings)] + ["trace"] * self.trace)

    @property
    def programs(self) -> list[str | Path]:
        return daemon.programs(self.binary)

    def start(self, rate_bps: int) -> str:
        settings = ["interface = wan", f"rate = {rate_bps / 1000:.3f}kbit", *self.settings]
        trace = "aqmctl trace wan >trace.csv 2>/dev/null &\n"
        return daemon.start("\n".join(settings)) + trace * self.trace

    def set_rate(self, rate_bps: int) -> str:
        return f"aqmctl set wan rate {rate_bps / 1000:.3f}kbit >/dev/null\n"

    def stop(self) -> str:
        return daemon.stop() + "wait\n"


Contender = Peer | Aqmd

# Each has its defaults, but may mark with ECN, as aqmd may.
PEERS = {peer.name: peer for peer in (
    Peer("pfifo", "pfifo limit 1000"),
    Peer("pie", "pie ecn"),
    Peer("pie-5ms", "pie target 5ms ecn"),
    Peer("fq_pie", "fq_pie ecn"),
    Peer("codel", "codel ecn"),
    Peer("fq_codel", "fq_codel"),
    Peer("cake", "cake besteffort"),
)}
