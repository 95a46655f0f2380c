"""Error against evaluations and against jobs."""

import os
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..benchmark.results import Results
from ..benchmark.statistics import ERROR_FLOOR, error_quartiles, in_shares, start_error
from ..run.errors import InputError
from .style import colours, display_name, literal, new_figure, save_figure

# One problem's errors can reach 0, which a logarithmic axis cannot show.
_SMALLEST_ERROR = ERROR_FLOOR**2
_LEGEND_COLUMNS = 4


def plot_comparison(results: Results, path: str | os.PathLike[str] | None = None) -> Figure:
    """Draw each optimizer's median error with its quartiles, and save it if there is a `path`."""
    names = list(results.problems)
    figure = comparison_figure({names[0] if len(names) == 1 else f"{len(names)} problems": results})
    if path is not None:
        save_figure(figure, path)
    return figure


def comparison_figure(rows: Mapping[str, Results]) -> Figure:
    """Draw one row of two panels for each title and its results."""
    if not all(results.runs for results in rows.values()):
        raise InputError("these results hold no runs to draw")
    figure = new_figure(9.5, 1.0 + 3.1 * len(rows))
    palette = colours(label for results in rows.values() for label in results.optimizers)
    grid = figure.subplots(len(rows), 2, sharey="row", squeeze=False)
    for (title, results), (by_evaluations, by_jobs) in zip(rows.items(), grid, strict=True):
        _draw_curves(by_evaluations, results, palette, against_jobs=False)
        _draw_curves(by_jobs, results, palette, against_jobs=True)
        by_evaluations.set_title(literal(title), loc="left")
        by_evaluations.set_ylabel(_error_label(results))
    handles = [Line2D([], [], color=colour, linewidth=2.5) for colour in palette.values()]
    # The leading space keeps Matplotlib from hiding a name that starts with an underscore.
    names = [f" {display_name(label)}" for label in palette]
    figure.legend(handles, names, loc="outside lower center", ncols=_LEGEND_COLUMNS, frameon=False)
    return figure


def _draw_curves(
    axes: Axes, results: Results, palette: Mapping[str, str], *, against_jobs: bool
) -> None:
    problems = list(results.problems)
    for label in results.optimizers:
        if any((problem, label) not in results.cells for problem in problems):
            continue  # An interrupted benchmark: a mean over fewer problems would mislead.
        spent, quartiles = error_quartiles(results, problems, label, against_jobs=against_jobs)
        lower, median, upper = np.maximum(quartiles, _SMALLEST_ERROR)
        ours, colour = label == "hybrid", palette[label]
        axes.fill_between(spent, lower, upper, color=colour, alpha=0.2 if ours else 0.07, lw=0)
        axes.plot(spent, median, color=colour, lw=2.5 if ours else 1.4, zorder=4 if ours else 3)
        axes.plot(spent[-1], median[-1], "o", color=colour, markersize=4, zorder=4)
    if (start := start_error(results)) is not None and start > _SMALLEST_ERROR:
        axes.axhline(start, color="black", linestyle=":", linewidth=1)
        place = axes.get_yaxis_transform()
        axes.text(0.01, start, _start_label(results, start), transform=place, va="bottom")
    spending = "evaluations"
    if results.problems[problems[0]].get("total_shots"):
        spending = "share of the total of shots" if len(problems) > 1 else "shots"
    axes.set(xscale="log", yscale="log", xlabel="jobs" if against_jobs else spending)
    axes.margins(y=0.12)
    axes.grid(alpha=0.25)


def _error_label(results: Results) -> str:
    if in_shares(results):
        return "share of the start's error"
    first, *others = results.problems.values()
    if others:
        return "median error, geometric mean\n(each in its Hamiltonian's units)"
    return f"median error ({literal(first.get('unit', 'units of the observable'))})"


def _start_label(results: Results, error: float) -> str:
    name, *others = results.problems
    if others or in_shares(results):
        return "start"
    in_hartree = results.problems[name].get("unit") == "Ha"
    return f"start, at {results.lowest(name) + error:.6g}" + " Ha" * in_hartree
