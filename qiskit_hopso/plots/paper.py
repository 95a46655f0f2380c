"""The figures of the HOPSO paper, from our own runs."""

import math
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from ..benchmark.dynamics import OWN_BEST, SWARM_BEST, particle_paths, pso_step_spectrum
from ..benchmark.results import Results
from ..benchmark.statistics import mean_interval
from ..benchmark.tables import RESOLUTION
from .style import colours, display_name, literal, new_figure, save_figure

_BOX_PLOT_COLUMNS = 3
_SWARM_COLOURS = colours(["pso", "hopso"])


def save_paper_figures(table: Results, sweep: Results, folder: Path, seed: int = 0) -> list[Path]:
    """Write all four pictures into `folder`, and return their paths."""
    figures = {
        "paper_box_plots.png": box_plots(table),
        "paper_damping.png": damping_figure(sweep),
        "paper_singular_values.png": spectrum_figure(),
        "paper_particle_paths.png": paths_figure(seed),
    }
    for name, figure in figures.items():
        save_figure(figure, folder / name)
    return [folder / name for name in figures]


def box_plots(results: Results) -> Figure:
    """Figures 4 to 6: the final errors on each function, without outliers."""
    palette = colours(results.optimizers)
    columns = min(_BOX_PLOT_COLUMNS, len(results.problems))
    rows = math.ceil(len(results.problems) / columns)
    figure = new_figure(1.5 + 2.8 * columns, 0.3 + rows * (0.8 + 0.2 * len(palette)))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    for axes, problem in zip(panels, results.problems, strict=False):
        for place, (label, colour) in enumerate(palette.items()):
            errors = np.maximum(results.errors(problem, label), RESOLUTION)
            if not len(errors):
                continue
            lower, median, upper = np.quantile(errors, [0.25, 0.5, 0.75])
            # Tukey's whiskers, on the logarithmic axis that they are drawn on
            reach = (upper / lower) ** 1.5
            kept = [lower, upper, *errors[(errors >= lower / reach) & (errors <= upper * reach)]]
            axes.hlines(place, min(kept), max(kept), color=colour, linewidth=1.2)
            axes.barh(place, upper - lower, 0.6, left=lower, color=colour)
            axes.vlines(median, place - 0.36, place + 0.36, color="black", linewidth=1.5)
        axes.use_sticky_edges = False
        axes.set_xscale("log")
        axes.set_title(literal(problem), fontsize="medium")
        axes.grid(axis="x", alpha=0.25)
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    for axes in panels[len(results.problems) :]:
        axes.set_visible(False)
    panels[0].set_yticks(range(len(palette)), [display_name(label) for label in palette])
    panels[0].set_ylim(len(palette) - 0.4, -0.6)
    figure.supxlabel(f"final error (drawn as at least {RESOLUTION:.0e})", fontsize="medium")
    return figure


def damping_figure(sweep: Results) -> Figure:
    """Figure 7: the mean final value against s, with its 95% interval."""
    figure = new_figure(8.5, 3.2)
    dampings = [settings["options"]["s"] for settings in sweep.optimizers.values()]
    panels = figure.subplots(1, len(sweep.problems), squeeze=False)[0]
    for axes, problem in zip(panels, sweep.problems, strict=True):
        errors = [sweep.errors(problem, label) for label in sweep.optimizers]
        low, high = sweep.lowest(problem) + np.transpose([mean_interval(row) for row in errors])
        means = sweep.lowest(problem) + np.array([row.mean() for row in errors])
        axes.fill_between(dampings, low, high, color=_SWARM_COLOURS["hopso"], alpha=0.2, lw=0)
        axes.plot(dampings, means, "o-", color=_SWARM_COLOURS["hopso"])
        axes.set(xscale="log", xlabel="damping s", ylabel="mean final value", title=problem)
        axes.set_xticks(dampings, [f"{s:g}" for s in dampings])
        axes.grid(alpha=0.25)
    return figure


def spectrum_figure() -> Figure:
    """Figure 2: PSO's step shrinks its eigenvectors, yet stretches other directions."""
    figure = new_figure(6.4, 3.4)
    axes = figure.subplots()
    sums = np.linspace(0, 2, 401)
    singular_values, eigenvalue_sizes = pso_step_spectrum(sums)
    axes.plot(sums, singular_values[:, 0], color="#cc3311", label="larger singular value")
    axes.plot(sums, singular_values[:, 1], color="#0077bb", label="smaller singular value")
    axes.plot(sums, eigenvalue_sizes[:, 0], "--", color="#777777", label="largest |eigenvalue|")
    axes.axhline(1, color="black", linewidth=0.6)
    axes.set(xlabel="$r_1 + r_2$", xlim=(0, 2), ylim=(0, None), title="One step of PSO")
    axes.legend(frameon=False)
    return figure


def paths_figure(seed: int) -> Figure:
    """Figures 1 and 3: a particle between two fixed best points, under PSO and under HOPSO."""
    figure = new_figure(8.5, 3.4)
    paths = particle_paths(seed=seed)
    for axes, (name, path) in zip(figure.subplots(1, 2, sharey=True), paths.items(), strict=True):
        widest = path[:, np.abs(path).max(axis=0).argmax()]
        axes.axhspan(OWN_BEST, SWARM_BEST, color="0.85", label="between the two best points")
        axes.plot(widest, color="#cc3311", lw=1, label=f"the widest of {path.shape[1]} paths")
        axes.set(xlabel="step", title=display_name(name))
    figure.axes[0].set_ylabel("position")
    figure.axes[1].legend(frameon=False, loc="upper right")
    return figure
