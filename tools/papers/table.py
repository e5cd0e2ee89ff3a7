"""The table of claims in docs/papers.md. The rest of that page is left as it is."""

from pathlib import Path
from typing import Optional

from .claims import Claim, Finding
from .programs import PapersError

HEAD = [
    "| Experiment | Claim, and its test | Paper | Ours, printed form | Reproduced "
    "| Ours, working form | Reproduced |",
    "|---|---|---|---|---|---|---|",
]


def verdict(finding: Finding) -> str:
    return "yes" if finding.reproduced else "**no**"


def row_start(experiment: str) -> str:
    return f"| [{experiment}](img/paper-{experiment}.png) |"


def row(experiment: str, claim: Claim) -> str:
    def cells(finding: Optional[Finding]) -> list[str]:
        return [finding.figure, verdict(finding)] if finding else ["-", "-"]

    texts = [claim.text, claim.paper, *cells(claim.printed), *cells(claim.working)]
    return row_start(experiment) + "".join(" " + text.replace("|", "\\|") + " |" for text in texts)


def update(page: Path, order: list[str], experiment: str, claims: list[Claim]) -> None:
    """Replaces one experiment's rows. A page that does not exist starts as the bare table."""
    lines = page.read_text(encoding="utf-8").splitlines() if page.exists() else list(HEAD)
    if HEAD[0] not in lines:
        raise PapersError(f"{page} has no table to fill; put back the lines\n" + "\n".join(HEAD))
    first = end = lines.index(HEAD[0]) + len(HEAD)
    while end < len(lines) and lines[end].startswith("|"):
        end += 1
    rows = []
    for name in order:
        if name == experiment:
            rows += [row(name, claim) for claim in claims]
        else:
            rows += [line for line in lines[first:end] if line.startswith(row_start(name))]
    lines[first:end] = rows
    partial = page.with_suffix(".partial")
    partial.write_text("\n".join(lines) + "\n", encoding="utf-8")
    partial.replace(page)
