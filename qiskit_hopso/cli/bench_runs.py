"""What ``compare`` and the ``bench`` commands share: their flags, the run and its report."""

import argparse
import os
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..run.errors import InputError
from . import flags
from .output import note, print_json, print_table

if TYPE_CHECKING:
    from ..benchmark.results import Results
    from ..benchmark.runner import Plan
    from ..benchmark.tables import Table

_OPTIMIZERS = (
    "hybrid, hopso, pso, cobyla, spsa, cobyqa, nft, parabola, lbfgsb, slsqp, cma, de, annealing"
)


class Names(argparse.Action):
    """Collects names given as ``a,b``, as ``a b``, or by repeating the flag."""

    def __call__(self, _: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        names = [name.strip() for value in values for name in value.split(",") if name.strip()]
        if not names:
            raise argparse.ArgumentError(self, "expected at least one name")
        setattr(namespace, self.dest, (getattr(namespace, self.dest) or []) + names)


def add_names(parser: flags.Flags, *spellings: str, help: str) -> None:
    """Add a flag that takes a list of names."""
    parser.add_argument(*spellings, action=Names, nargs="+", metavar="NAME", help=help)


def add_run_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that say which runs to make, where to make them and where to keep them."""
    runs = parser.add_argument_group("runs")
    add_names(
        runs,
        "--optimizers",
        help=f"from {_OPTIMIZERS}; with options as in hopso:num_particles=40:s=1",
    )
    runs.add_argument("--runs", type=flags.whole(), metavar="N", help="seeds for each optimizer")
    runs.add_argument("--maxfev", type=flags.whole(), metavar="N", help="evaluations in each run")
    runs.add_argument(
        "--pilot-runs",
        type=flags.whole(0),
        metavar="N",
        help="other seeds on which the peers choose their settings (0: defaults)",
    )
    runs.add_argument(
        "--save",
        type=flags.output_path,
        metavar="FILE",
        help="keep every run in this JSON file, and make only the runs that it lacks",
    )
    add_names(runs, "--redo", help="first discard these optimizers' saved runs; * is a wildcard")
    flags.add_workers(runs, "the runs", default="all cores")
    add_report_flags(parser)


def add_report_flags(parser: argparse.ArgumentParser) -> None:
    """Add the flags that `report` reads."""
    output = parser.add_argument_group("output")
    output.add_argument("--csv", type=flags.output_path, metavar="FILE", help="one line per run")
    output.add_argument("--plot", type=flags.plot_path, metavar="FILE", help="PNG, SVG or PDF")
    flags.add_common(output)


def run_plans(arguments: argparse.Namespace, *plans: "Plan") -> "list[Results]":
    """Make the runs of each plan. ``--redo`` names optimizers of the first."""
    from ..benchmark.runner import run_plan
    from .workers import MAX_WORKERS, open_executor

    path, redo = arguments.save, arguments.redo or ()
    if redo and path is None:
        raise InputError("--redo discards saved runs, so it needs --save")
    workers = arguments.workers or min(_usable_cores(), MAX_WORKERS)
    try:
        with open_executor(workers, arguments.scheduler) as executor:
            return [
                run_plan(
                    plan,
                    path=path,
                    redo=redo if plan is plans[0] else (),
                    executor=executor,
                    progress=not arguments.quiet,
                )
                for plan in plans
            ]
    except KeyboardInterrupt:
        note(
            "with --save FILE, an interrupted command can be continued"
            if path is None
            else f"the finished runs are in {path}: "
            f"repeat the command{' without --redo' if redo else ''} to continue"
        )
        raise


def report(results: "Results", arguments: argparse.Namespace) -> None:
    """Print the table or the JSON, and write the files that were asked for."""
    from ..benchmark.store import write_csv
    from ..benchmark.tables import default_table

    if arguments.json:
        print_json(_json_rows(results))
    else:
        show_table(default_table(results))
    if arguments.csv:
        write_csv(results, arguments.csv)
    if arguments.plot:
        _plot(results, arguments.plot)


def show_table(table: "Table") -> None:
    """Print a table for a terminal."""
    print_table(
        table.columns,
        table.rows,
        title=table.title,
        caption=table.note,
        text_columns=table.text_columns,
    )


def _usable_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)  # A batch system may allow only some cores.
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _json_rows(results: "Results") -> list[dict[str, Any]]:
    from ..benchmark.classical import published_mean
    from ..benchmark.statistics import coverage, lost_starts, reliability, score, summarize
    from ..benchmark.tables import targets_reached

    rows = []
    for summary in summarize(results):
        problem, label = summary.problem, summary.optimizer
        row = asdict(summary) | {"options": results.optimizers[label]["options"]}
        if results.benchmark == "paper":
            row["published_mean"] = published_mean(problem, results.problems[problem], label)
        elif results.benchmark == "bbob":
            row["targets_reached"] = targets_reached(results, [problem], label)
        elif results.benchmark == "noise":
            runs = results.cells[problem, label]
            row |= {"start_lost": lost_starts(runs), "covered": coverage(runs)}
        elif results.benchmark == "random":
            row |= {"score": score(results, label), **reliability(results, label)}
        elif results.benchmark in ("device", "vqa", "wide"):
            row["score"] = score(results, label)
        rows.append(row)
    return rows


def _plot(results: "Results", path: Path) -> None:
    from ..plots import plot_comparison, save_figure
    from ..plots.bbob import targets_figure
    from ..plots.paper import box_plots

    if results.benchmark == "random":
        raise InputError("the random cases have no plot; --csv gives every run")
    figures = {"paper": box_plots, "noise": box_plots, "bbob": targets_figure}
    draw = figures.get(results.benchmark, plot_comparison)
    save_figure(draw(results), path)
