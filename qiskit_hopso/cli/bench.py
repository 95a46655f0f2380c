"""``qiskit-hopso bench``: the benchmarks behind the documented figures."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from ..run.errors import InputError
from . import flags
from .bench_runs import add_names, add_report_flags, add_run_flags, report, run_plans, show_table
from .output import note, print_json, progress_bar

if TYPE_CHECKING:
    from ..benchmark.speed import Ratio
    from ..benchmark.suites import Choices

_Run = Callable[[argparse.Namespace], None]


def add_parser(subparsers: flags.Subparsers) -> None:
    """Add the command and its subcommands."""
    parser = subparsers.add_parser("bench", help="run the benchmarks")
    benchmarks = parser.add_subparsers(title="benchmarks", metavar="BENCHMARK")
    parser.set_defaults(run=lambda _: parser.error(f"choose from {', '.join(benchmarks.choices)}"))

    def add(
        name: str, summary: str, *options: str, run: _Run | None = None
    ) -> argparse.ArgumentParser:
        command: argparse.ArgumentParser = benchmarks.add_parser(
            name, help=summary, description=summary
        )
        command.set_defaults(run=run or partial(_suite, name, options))
        return command

    device = add(
        "device", "a device's budget: few evaluations, or a total of shots", "suite", "noisy"
    )
    device.add_argument(
        "--suite", default="small", metavar="NAME", help="small (default), held-out or total-shots"
    )

    wide = add("wide", "spin models of 40 to 100 sites, with a total of real shots", run=_wide)
    wide.add_argument(
        "--scaling", action="store_true", help="instead, how shots, time and memory grow with size"
    )

    noise = add("noise", "noise that grows, jumps between jobs, has outliers or is rounded")

    random = add(
        "random", "problems, units, noise and limits, all drawn at random", "first", "cases"
    )
    random.add_argument(
        "--first", type=flags.whole(0), default=0, metavar="N", help="the first case (default: 0)"
    )
    random.add_argument("--cases", type=flags.whole(), default=36, metavar="N", help="default: 36")

    paper = add("paper", "the paper's twelve functions, beside its published means", run=_paper)
    paper.add_argument("--moved", action="store_true", help="move each box off its minimizer")
    paper.add_argument(
        "--figures", type=Path, metavar="FOLDER", help="also sweep s, and draw the paper's figures"
    )

    vqa = add("vqa", "VQE and QAOA circuits with thousands of evaluations", "suite", "noisy")
    vqa.add_argument(
        "--suite",
        default="main",
        metavar="NAME",
        help="main (default), held-out, shots, hartree-fock or lih_8q",
    )
    for command in (device, vqa):
        command.add_argument(
            "--noisy", action="store_true", help="add Gaussian noise to the energies"
        )

    bbob = add("bbob", "the 24 BBOB functions", "dimension")
    bbob.add_argument(
        "--dimension", type=flags.whole(2), default=10, metavar="D", help="default: 10"
    )

    for command in (device, wide, noise, random, paper, vqa, bbob):
        add_names(command, "--problems", "--functions", help="run only these")
        command.add_argument("--quick", action="store_true", help="few runs, to see it work")
        add_run_flags(command)

    speed = add(
        "speed", "time and memory, as ratios to other tools; needs an idle machine", run=_speed
    )
    speed.add_argument("--quick", action="store_true", help="fewer repeats and sizes")
    flags.add_common(speed)

    show = add("show", "the table, plot or CSV of saved runs", run=_show)
    show.add_argument("file", metavar="FILE", help="a file that --save wrote")
    add_names(show, "--optimizers", help="show only these; * is a wildcard")
    add_report_flags(show)


def _choices(arguments: argparse.Namespace) -> "Choices":
    from ..benchmark.suites import Choices

    flags.check_distinct(save=arguments.save, csv=arguments.csv, plot=arguments.plot)
    return Choices(
        optimizers=arguments.optimizers,
        problems=arguments.problems,
        runs=arguments.runs,
        maxfev=arguments.maxfev,
        seed=arguments.seed,
        pilot_runs=arguments.pilot_runs,
        quick=arguments.quick,
    )


def _paper(arguments: argparse.Namespace) -> None:
    from ..benchmark.suites import paper_plan, sweep_plan

    choices, folder = _choices(arguments), arguments.figures
    plans = [paper_plan(choices, moved=arguments.moved)]
    if folder is not None:
        if arguments.moved:
            raise InputError("the paper's figures are of its own boxes: leave out --moved")
        _make_folder(folder)
        plans.append(sweep_plan(replace(choices, optimizers=None, problems=None)))
    table, *sweep = run_plans(arguments, *plans)
    report(table, arguments)
    if sweep:
        from ..plots.paper import save_paper_figures

        paths = save_paper_figures(table, sweep[0], folder, arguments.seed)
        note(f"wrote {', '.join(map(str, paths))}")


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        flags.output_path(str(folder / "figure.png"))
    except (OSError, argparse.ArgumentTypeError) as error:
        raise InputError(f"cannot write into the folder {str(folder)!r}: {error}") from error


def _suite(name: str, options: tuple[str, ...], arguments: argparse.Namespace) -> None:
    """Run ``suites.NAME_plan``, with these flags as its keywords."""
    from ..benchmark import suites

    keywords = {option: getattr(arguments, option) for option in options}
    plan = getattr(suites, f"{name}_plan")(_choices(arguments), **keywords)
    report(run_plans(arguments, plan)[0], arguments)


def _wide(arguments: argparse.Namespace) -> None:
    if not arguments.scaling:
        return _suite("wide", (), arguments)
    from ..benchmark.speed.wide import measurements

    for name in ("optimizers", "problems", "runs", "maxfev", "pilot_runs", "save", "csv", "plot"):
        if getattr(arguments, name) is not None:
            raise InputError(f"--scaling takes no --{name.replace('_', '-')}")
    return _ratios(measurements(quick=arguments.quick, seed=arguments.seed), arguments)


def _speed(arguments: argparse.Namespace) -> None:
    from ..benchmark.speed import measurements

    _ratios(measurements(quick=arguments.quick, seed=arguments.seed), arguments)


def _ratios(steps: "list[Callable[[], Iterator[Ratio]]]", arguments: argparse.Namespace) -> None:
    from ..benchmark.speed import speed_table

    ratios: list[Ratio] = []
    with progress_bar("speed", len(steps), quiet=arguments.quiet) as update:
        for done, measure in enumerate(steps, 1):
            ratios += measure()
            update(done)
    if arguments.json:
        print_json([asdict(row) | {"ratio": row.ratio} for row in ratios])
    else:
        show_table(speed_table(ratios))


def _show(arguments: argparse.Namespace) -> None:
    from ..benchmark.contenders import expand_groups
    from ..benchmark.results import matches
    from ..benchmark.store import load_results

    flags.check_distinct(file=arguments.file, csv=arguments.csv, plot=arguments.plot)
    results = load_results(arguments.file)
    if not results.runs:
        raise InputError(f"{arguments.file!r} holds no finished runs")
    saved, chosen = list(results.select(results.optimizers).optimizers), []
    for pattern in expand_groups(arguments.optimizers or ["*"]):
        if not (found := [label for label in saved if matches(label, [pattern])]):
            raise InputError(f"no saved runs of {pattern!r}: choose from {', '.join(saved)}")
        chosen += found
    report(results.select(chosen), arguments)
