"""The course of one VQE run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..solvers.result import SolverResult
from .style import literal, new_figure

# Errors below this share of the energy are rounding.
_RESOLUTION = 1e-14


def convergence_figure(
    result: SolverResult, title: str, accuracy: float | None = None, unit: str = ""
) -> Figure:
    """Draw the best energy against evaluations, below the energy of the start.

    An exact run is drawn as its error on logarithmic axes. A noisy value can lie below the
    ground energy, so a noisy run is drawn as energies, with the final measurement beside them.

    Args:
        accuracy: The error to mark as chemical accuracy.
        unit: The energy's, if it is known.
    """
    figure = new_figure()
    axes = figure.subplots()
    exact_run = result.energy_stderr is None and result.energy == result.noise_free_energy
    start, exact, quantity = result.start_energy, result.exact_energy, "energy"
    if exact_run and exact is not None:
        floor = _RESOLUTION * (max(abs(exact), abs(result.history).max()) or 1.0)
        _draw_curve(axes, result, np.maximum(result.history - exact, floor), "best")
        axes.set(xscale="log", yscale="log")
        start, quantity = None if start is None else max(start - exact, floor), "error in energy"
        if accuracy is not None:
            axes.axhline(accuracy, color="C2", linestyle="--", label="chemical accuracy")
    else:
        _draw_energies(axes, result, exact_run)
    if start is not None:
        label = "start" if exact_run else "start, noise-free"
        axes.axhline(start, color="gray", linestyle="-.", label=label)
    ylabel = f"{quantity} ({unit or 'units of the Hamiltonian'})"
    axes.set(xlabel="evaluations", ylabel=ylabel, title=literal(title))
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return figure


def _draw_curve(axes: Axes, result: SolverResult, values: np.ndarray, label: str) -> None:
    marker = "o" if len(values) < 10 else ""
    axes.step(result.history_nfev, values, where="post", marker=marker, label=label)


def _draw_energies(axes: Axes, result: SolverResult, exact_run: bool) -> None:
    label = "best" if result.energy_stderr is None else "optimizer's estimate"
    _draw_curve(axes, result, result.history, label)
    if result.exact_energy is not None:
        axes.axhline(result.exact_energy, color="black", linestyle=":", label="exact")
    if not exact_run:
        end, stderr = result.nfev, result.energy_stderr
        raw = getattr(result, "raw_energy", None)
        label = "result, measured" if raw is None else "result, mitigated"
        axes.errorbar(end, result.energy, stderr, fmt="o", color="C1", label=label)
        if raw is not None:
            axes.plot(end, raw, "s", color="C0", label="result, raw")
        if result.noise_free_energy is not None:
            axes.plot(end, result.noise_free_energy, "x", color="C3", label="result, noise-free")
    axes.set_xlim(left=0)
    axes.ticklabel_format(axis="y", useOffset=False)
