"""The circuit problems of the benchmarks, with their starts and their lowest known energies."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from qiskit.circuit.library import efficient_su2, real_amplitudes

from ..circuits.ansatz import ANSATZES
from ..problems.chains import heisenberg_chain, ising_chain
from ..problems.graphs import ring
from ..problems.lattices import chain, heisenberg, ising
from ..readers.loaders import load_hamiltonian
from .circuits import (
    Built,
    hubbard,
    hubbard_in_orbitals,
    ising_hva,
    layered,
    maxcut,
    molecule,
    uccsd,
    weighted_maxcut,
    xxz_hva,
)

_DATA = Path(__file__).with_name("data")


@dataclass(frozen=True)
class CircuitRecipe:
    """A circuit and its observable, built when needed.

    Attributes:
        sigma: The standard deviation of the noise in its noisy form.
        lowest: The lowest energy that BFGS found, from `start` or else from many random starts.
            The ground state may lie lower.
        start: Where every run begins. By default each seed has a random start.
        total_shots: What a run may spend, if the total-shot suite has this problem.
    """

    build: Callable[[], Built]
    sigma: float
    lowest: float
    start: Sequence[float] | None = None
    total_shots: int | None = None


# The main molecules' circuits by name, from which their Hartree-Fock angles follow
MOLECULE_ANSATZES = {
    "h2_4q": ("real_amplitudes", 2),
    "lih_4q": ("efficient_su2", 3),
    "h4_6q": ("real_amplitudes", 3),
}


def _main_molecule(name: str) -> Built:
    ansatz, reps = MOLECULE_ANSATZES[name]
    return layered(ANSATZES[ansatz], reps, molecule(name))


CUBIC_8 = [*ring(8), (0, 2), (1, 4), (3, 6), (5, 7)]

# The problems on which the hybrid's defaults were chosen.
MAIN = {
    "h2_4q": CircuitRecipe(lambda: _main_molecule("h2_4q"), 0.01, -1.137306036),
    "lih_4q": CircuitRecipe(lambda: _main_molecule("lih_4q"), 0.005, -7.863076865),
    "h4_6q": CircuitRecipe(lambda: _main_molecule("h4_6q"), 0.015, -2.138729598),
    "tfim_6": CircuitRecipe(lambda: layered(efficient_su2, 2, ising_chain(6)), 0.06, -7.291307264),
    "heisenberg_6": CircuitRecipe(
        lambda: layered(real_amplitudes, 3, heisenberg_chain(6)), 0.1, -9.812801093
    ),
    "maxcut_8_p2": CircuitRecipe(lambda: maxcut(CUBIC_8, 2), 0.04, -8.784244685),
    "maxcut_8_p4": CircuitRecipe(lambda: maxcut(CUBIC_8, 4), 0.04, -9.627488954),
    "tfim_6_hva": CircuitRecipe(lambda: ising_hva(6, 4), 0.06, -7.287844687),
}

# Never tune on these: they show whether the defaults carry over.
HELD_OUT = {
    "h2_4q_su2": CircuitRecipe(
        lambda: layered(efficient_su2, 2, molecule("h2_4q")), 0.01, -1.137306036
    ),
    "h4_6q_deep": CircuitRecipe(
        lambda: layered(real_amplitudes, 5, molecule("h4_6q")), 0.015, -2.16569667
    ),
    "hubbard_3": CircuitRecipe(
        lambda: layered(real_amplitudes, 4, hubbard(3, 4.0)), 0.05, -4.206052464
    ),
    "tfim_ring_7": CircuitRecipe(
        lambda: layered(real_amplitudes, 2, ising(7, ring(7), 0.7)), 0.06, -7.88428557
    ),
    "xxz_5": CircuitRecipe(
        lambda: layered(efficient_su2, 3, heisenberg(5, chain(5), 0.5)), 0.08, -6.502306833
    ),
    "xxz_6_hva": CircuitRecipe(lambda: xxz_hva(6, 2, 1.5), 0.1, -13.203394619),
    "weighted_7_p3": CircuitRecipe(
        lambda: weighted_maxcut(7, 12, 3, [0.3, 0.55, 0.8, 1.0, 1.45, 1.9]), 0.05, -9.787017546
    ),
    "spin_glass_6_p5": CircuitRecipe(
        lambda: weighted_maxcut(6, 15, 5, [-1.0, 1.0]), 0.05, -2.964456455
    ),
}


def _uccsd(name: str) -> Built:
    return uccsd(4, 2), load_hamiltonian(_DATA / f"{name}.json").operator


def _ramp(depth: int, mixer: float, cost: float) -> list[float]:
    """The mixer's angles fall to 0 from the first number, and the cost's rise to the second."""
    progress = (np.arange(depth) + 0.5) / depth
    return [*(mixer * (1 - progress)).tolist(), *(cost * progress).tolist()]


_HARTREE_FOCK = [0.0] * 26
_WEIGHTS = [0.25, 0.5, 0.9, 1.2, 1.6, 2.0]
# One step of a scan starts at the optimum of the step before: here at the fields 0.5 and 1.8.
# fmt: off
_CHAIN_BEFORE = [
    0.0, 0.021, 0.007, -1.419, 0.051, 0.108, 0.049, 0.333, -0.142, 0.267, 0.509, 0.332, 0.599,
    1.735, 0.419,
]
_RING_BEFORE = [
    0.064, 0.081, 0.781, 1.486, -1.646, 1.571, 0.3, 0.364, 1.085, 1.812, 1.285, 1.571, 1.571,
    1.571, 1.571, 1.571, 1.571, -1.571,
]
# fmt: on

# A device's problems, from the starts that people use. The hybrid's defaults were chosen on
# these two molecules, and on other instances of the other kinds.
SMALL = {
    "uccsd_h4": CircuitRecipe(
        lambda: _uccsd("h4_8q"), 0.004, -2.166307715, _HARTREE_FOCK, 4_000_000
    ),
    "uccsd_h2o": CircuitRecipe(
        lambda: _uccsd("h2o_8q"), 0.004, -74.812357955, _HARTREE_FOCK, 2_000_000
    ),
    "qaoa_cubic_p2": CircuitRecipe(
        lambda: maxcut(CUBIC_8, 2), 0.03, -8.784244685, _ramp(2, -0.4, 0.4)
    ),
    "qaoa_weighted_p4": CircuitRecipe(
        lambda: weighted_maxcut(8, 14, 4, _WEIGHTS), 0.03, -13.70146965, _ramp(4, -0.4, 0.4), 30_000
    ),
    "qaoa_glass_p3": CircuitRecipe(
        lambda: weighted_maxcut(7, 21, 3, [-1.0, 1.0]), 0.05, -2.720044848, _ramp(3, -0.4, 0.3)
    ),
    "trotter_ising_p3": CircuitRecipe(
        lambda: ising_hva(7, 3), 0.04, -8.525790825, _ramp(3, 0.3, 0.3)
    ),
    "warm_ising": CircuitRecipe(
        lambda: layered(real_amplitudes, 2, ising_chain(5)),
        0.03,
        -6.02293774,
        _CHAIN_BEFORE,
        400_000,
    ),
    "cold_h2": CircuitRecipe(
        lambda: layered(efficient_su2, 1, molecule("h2_2q")), 0.01, -1.137306036
    ),
}

# Never tune on these either.
SMALL_HELD_OUT = {
    "uccsd_hubbard": CircuitRecipe(
        lambda: (uccsd(4, 2), hubbard_in_orbitals(4, 2.5)), 0.02, -2.58994452, _HARTREE_FOCK
    ),
    "qaoa_weighted_p6": CircuitRecipe(
        lambda: weighted_maxcut(9, 16, 6, _WEIGHTS), 0.04, -14.944553199, _ramp(6, -0.4, 0.4)
    ),
    "qaoa_dense_p2": CircuitRecipe(
        lambda: weighted_maxcut(6, 11, 2, [0.5, 1.0, 1.5]),
        0.02,
        -7.445257925,
        _ramp(2, -0.4, 0.4),
        20_000,
    ),
    "trotter_xxz_p2": CircuitRecipe(
        lambda: xxz_hva(6, 2, 0.7), 0.05, -10.136349163, [0.15] * 8, 300_000
    ),
    "warm_ring": CircuitRecipe(
        lambda: layered(real_amplitudes, 2, ising(6, ring(6), 1.1)),
        0.02,
        -7.990313935,
        _RING_BEFORE,
    ),
    "cold_ising": CircuitRecipe(
        lambda: layered(real_amplitudes, 1, ising_chain(3)), 0.03, -3.484435332
    ),
}
