"""How precisely each optimizer solves the BBOB functions."""

import numpy as np
from matplotlib.figure import Figure

from ..benchmark.classical import BBOB_TARGETS
from ..benchmark.results import Results
from .style import colours, display_name, new_figure


def targets_figure(results: Results) -> Figure:
    """Draw the share of runs that reach each target. A curve's mean height is the table's total."""
    figure = new_figure(7.5, 4.0)
    axes = figure.subplots()
    for label, colour in colours(results.optimizers).items():
        errors = np.concatenate([results.errors(problem, label) for problem in results.problems])
        shares = np.mean(errors[:, None] <= BBOB_TARGETS, axis=0)
        width = 2.5 if label == "hybrid" else 1.4
        axes.plot(BBOB_TARGETS, shares, color=colour, lw=width, label=display_name(label))
    axes.set(xscale="log", xlabel="target error", ylabel="share of runs that reach it", ylim=(0, 1))
    axes.set_xlim(BBOB_TARGETS[0], BBOB_TARGETS[-1])
    axes.grid(alpha=0.25)
    figure.legend(loc="outside right upper", frameon=False)
    return figure
