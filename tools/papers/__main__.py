"""Runs the papers' experiments, and writes their plots and their rows of the table."""

import argparse
import sys
from pathlib import Path

from . import plot, table
from .claims import PRINTED, WORKING, Experiment
from .experiments import EXPERIMENTS
from .programs import BUILD, ROOT, PapersError
from .runner import Runner

MAX_SEED = 2**31 - 2


def parse_arguments() -> tuple[argparse.Namespace, list[Experiment]]:
    listing = "\n".join(f"  {e.name:<14}{e.title}" for e in EXPERIMENTS)
    parser = argparse.ArgumentParser(prog="papers", description=__doc__,
                                     epilog=f"experiments:\n{listing}",
                                     formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME",
                        help="an experiment, such as toc-1, or a paper, such as toc (default: all)")
    parser.add_argument("--seed", type=int, default=1, help="for ns-2 (default: 1)")
    parser.add_argument("--out", type=Path, metavar="DIR",
                        help="for papers.md and img/ (default: docs/, or with another seed, "
                        "build/papers/seed-SEED/)")
    arguments = parser.parse_args()
    # ns-2 takes a seed of 0 from the clock.
    if not 1 <= arguments.seed <= MAX_SEED:
        parser.error(f"--seed {arguments.seed} is out of range; give 1 to {MAX_SEED}")
    if not arguments.out:
        elsewhere = BUILD / "papers" / f"seed-{arguments.seed}"
        arguments.out = ROOT / "docs" if arguments.seed == 1 else elsewhere

    names = {name.lower() for word in arguments.names for name in word.split(",") if name}
    answers_to = {e: {e.name, e.name.split("-")[0]} for e in EXPERIMENTS}
    for name in sorted(names.difference(*answers_to.values())):
        parser.error(f'no experiment is called "{name}"; choose from\n{listing}')
    return arguments, [e for e in EXPERIMENTS if not names or names & answers_to[e]]


def run(experiment: Experiment, runner: Runner, out: Path) -> None:
    result = experiment.run(runner)
    plot.draw(experiment.title, result, out / "img" / f"paper-{experiment.name}.png")
    table.update(out / "papers.md", [e.name for e in EXPERIMENTS], experiment.name, result.claims)
    for claim in result.claims:
        print(f"  {claim.text} (paper: {claim.paper})")
        for form, finding in ((PRINTED, claim.printed), (WORKING, claim.working)):
            if finding:
                print(f"    {form}: {'yes' if finding.reproduced else 'NO '}  {finding.figure}")


def main() -> int:
    arguments, chosen = parse_arguments()
    runner = Runner(BUILD / "papers" / "runs", arguments.seed)
    try:
        for number, experiment in enumerate(chosen, 1):
            print(f"[{number}/{len(chosen)}] {experiment.name}: {experiment.title}", flush=True)
            run(experiment, runner, arguments.out)
    except (PapersError, OSError) as error:
        print(f"papers: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("\npapers: interrupted; finished runs are kept for next time", file=sys.stderr)
        return 130
    print(f"Wrote {arguments.out / 'papers.md'} and its plots; {runner.simulated} runs were new.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
