"""Compare aqmd with the kernel's AQMs in a QEMU guest. docs/compare.md gives the method."""

import argparse
import re
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Callable, Sequence

from . import BUILD, ROOT, main, report, runner, scenario
from .contender import PEERS, Aqmd, Contender
from .kernel import fetch
from .metrics import Results, combine, measure
from .runner import Run
from .scenario import Scenario

RUNS = 3


def _setting(text: str) -> str:
    if not re.fullmatch(r"[\w.-]+=[^\n]+", text):
        raise argparse.ArgumentTypeError(f'"{text}" should be KEY=VALUE, such as target=5ms')
    return text


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f'"{text}" should be a whole number, 1 or more')
    return int(text)


def _parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python3 -m lab.compare", description=__doc__)
    add = parser.add_argument
    add("scenarios", nargs="*", metavar="SCENARIO", help="a name or a .toml file; default: all")
    add("--contender", action="append", choices=[*PEERS, "aqmd"], help="default: all")
    add("--runs", type=_count, help=f"each with its own seed; default: {RUNS}, or 1 with --quick")
    add("--jobs", type=_count, default=1, help="guests to run at once")
    add("--aqmd", type=Path, default=BUILD / "aqmd", help="the daemon, with aqmctl beside it")
    add("--set", type=_setting, action="append", default=[], metavar="KEY=VALUE",
        help="a line for aqmd's queue section")
    add("--trace", action="store_true", help="keep `aqmctl trace` with each of aqmd's runs")
    mode = parser.add_mutually_exclusive_group().add_argument
    mode("--quick", action="store_true",
         help="run only aqmd, and print a line a scenario beside the peers in the cache")
    mode("--docs", action="store_true", help="also rewrite the results in docs/")
    options = parser.parse_intermixed_args()
    if options.docs and (options.scenarios or options.contender or options.set):
        parser.error("--docs describes the defaults in every scenario, so it takes no selection")
    return options


def _matrix(scenarios: Sequence[Scenario], contenders: Sequence[Contender], runs: int) -> list[Run]:
    return [Run(each, contender, seed) for seed in range(1, runs + 1) for each in scenarios
            for contender in contenders]


def _execute(runs: list[Run], jobs: int, on_done: Callable[[Run], None] | None = None) -> None:
    missing = [run for run in runs if not run.done()]
    print(f"{len(missing)} runs to do, {len(runs) - len(missing)} in the cache", file=sys.stderr)
    with ThreadPoolExecutor(jobs) as pool:
        shares = [missing[job::jobs] for job in range(min(jobs, len(missing)))]
        list(pool.map(lambda share: runner.execute(share, on_done), shares))


def _results(runs: Sequence[Run]) -> Results:
    values: dict[str, dict[str, list[dict[str, float]]]] = {}
    for run in runs:
        row = values.setdefault(run.scenario.name, {})
        row.setdefault(run.contender.name, []).append(measure(run.scenario, run.recording()))
    return {name: {contender: combine(each) for contender, each in row.items()}
            for name, row in values.items()}


def _quick(scenarios: list[Scenario], aqmd: Aqmd, options: argparse.Namespace) -> None:
    ours = _matrix(scenarios, [aqmd], options.runs or 1)
    runs = [run for run in _matrix(scenarios, list(PEERS.values()), RUNS) if run.done()] + ours

    def show(finished: Run) -> None:
        same = [run for run in runs if run.scenario == finished.scenario]
        if all(run.done() for run in same):
            print(report.brief(_results(same), finished.scenario.name), flush=True)
            if aqmd.trace:
                print(f"{'':10} {finished.directory}/trace.csv", flush=True)

    print(report.BRIEF_HEADING, flush=True)
    for run in ours[:len(scenarios)]:
        show(run)
    _execute(ours, options.jobs, show)
    if len(scenarios) > 1:
        results = _results(runs)
        print(f"\n{report.summary(results)}\n{report.verdicts(results)}", end="")


def _full(scenarios: list[Scenario], aqmd: Aqmd, options: argparse.Namespace) -> None:
    from . import plots  # slow to import, and --quick does without it

    everyone: list[Contender] = [*PEERS.values(), aqmd]
    contenders = [each for each in everyone if each.name in (options.contender or [each.name])]
    count = options.runs or RUNS
    runs = _matrix(scenarios, contenders, count)
    _execute(runs, options.jobs)

    results = _results(runs)
    setting = (f"Linux {fetch(runner.KERNEL).release} in virtual time; runs of each: {count}. "
               f"aqmd's settings: {', '.join(['the rate', *aqmd.settings])}.")
    output = BUILD / "compare"
    output.mkdir(parents=True, exist_ok=True)
    (output / "results.json").write_text(report.as_json(results, setting))
    (output / "results.md").write_text(report.markdown(scenarios, results, setting, ""))
    plots.delay_against_goodput(scenarios, results, output / "compare-delay-goodput.png")
    plots.queue_over_time(scenarios, runs, output / "compare-queue.png")
    if options.docs:
        report.update_page(ROOT / "docs/compare.md",
                           report.markdown(scenarios, results, setting, "img/"))
        (ROOT / "docs/img").mkdir(exist_ok=True)
        for image in output.glob("compare-*.png"):
            (ROOT / "docs/img" / image.name).write_bytes(image.read_bytes())
    print(f"{report.summary(results)}\n{report.verdicts(results)}")
    print(f"Tables, JSON and plots are in {output}; raw runs are in {runner.RESULTS}.")


def compare() -> None:
    options = _parse()
    aqmd = Aqmd(options.aqmd.absolute(), tuple(options.set), options.trace)
    (_quick if options.quick else _full)(scenario.select(options.scenarios), aqmd, options)


if __name__ == "__main__":
    main(compare)
