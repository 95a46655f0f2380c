"""VQE on Aer, from a Hamiltonian to a judged result."""

import os
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..core.arrays import Floats
from ..core.errors import InputError
from ..core.inputs import build_space
from ..problems.hamiltonian import Hamiltonian
from ..problems.observables import as_observable
from .ansatz import build_ansatz
from .solver import Solver, SolverResult


class VQESolver(Solver[SolverResult]):
    """Looks for a Hamiltonian's ground state, as ``qiskit-hopso vqe`` does.

    >>> from qiskit_hopso.quantum import load_hamiltonian
    >>> result = VQESolver(load_hamiltonian("h2"), maxfev=1000).solve()
    >>> round(result.energy, 4)
    -1.1373

    Args:
        hamiltonian: An operator, or a `Hamiltonian`, whose Hartree-Fock state is then the start.
        ansatz: A circuit, or a name or file as `build_ansatz` takes it.
        reps: The entangling layers of a named ansatz.
        x0: The start, such as an earlier result's parameters. A circuit's default is all zeros.
        **options: ``optimizer``, ``maxfev``, ``seed``, ``shots``, ``device_noise``, ``method``,
            ``max_batch``, ``max_time``, ``checkpoint``, ``executor`` and ``retries``.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian | SparsePauliOp,
        *,
        ansatz: QuantumCircuit | str | os.PathLike[str] | None = None,
        reps: int | None = None,
        x0: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(hamiltonian, Hamiltonian):
            hamiltonian = Hamiltonian(as_observable(hamiltonian), "")
        super().__init__(hamiltonian.operator, True, **options)
        if not isinstance(ansatz, QuantumCircuit):
            self._circuit, start = build_ansatz(hamiltonian, ansatz, reps=reps, seed=self._seed)
        elif reps is None:
            self._circuit, start = ansatz, np.zeros(ansatz.num_parameters)
        else:
            raise InputError("reps is for the built-in ansatzes, not for a circuit")
        self._x0 = start if x0 is None else build_space(x0).x0
        if len(self._x0) != len(start):
            raise InputError(f"x0 has {len(self._x0)} values, but the ansatz takes {len(start)}")

    def _start(self) -> tuple[QuantumCircuit, Floats]:
        return self._circuit, self._x0

    def _search(self) -> None:
        self._minimize(partial(self._energy, self._circuit), self._x0)

    def _conclude(self) -> SolverResult:
        return SolverResult(**self._summary(self._circuit, self._outcomes[0]))
