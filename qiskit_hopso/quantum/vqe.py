"""VQE, from a Hamiltonian to a judged result."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..core.arrays import Floats
from ..core.checks import whole_number
from ..core.errors import InputError
from ..core.inputs import build_space
from ..problems.basis_states import basis_state_energy
from ..problems.hamiltonian import Hamiltonian
from ..problems.observables import as_observable
from ..problems.sectors import start_state
from .ansatz import UCCSD
from .ansatz.adapt import Grown, branches
from .ansatz.uccsd import curvatures
from .growth import GrowingSolver
from .objective import CircuitEnergy
from .solver import SolverResult
from .template import AER_GATES, unroll
from .vqe_setup import Ansatz, set_up

# Exact growth takes many short minimizations, and ends by its own slopes well before this.
_GROWTH_MAXFEV = 20_000
_SLOW_OPTIONS = ("shots", "total_shots", "device_noise", "estimator", "sampler", "backend")
# In hartree: where UCCSD's descent ends, unless `tol` is given.
_UCCSD_TOL = 1e-7
_QUICK_STATES = 5000


@dataclass(frozen=True, kw_only=True)
class VQEResult(SolverResult):
    """A `SolverResult` with what is known of the state. What cannot be told is None.

    Attributes:
        ansatz: The name of the built-in ansatz that was used.
        in_sector: Whether `exact_energy` is the lowest among the states with the start's conserved
            counts, rather than the lowest of all.
        penalised: Whether the energies hold a penalty for leaving those states.
        num_electrons, spin: The sector's electrons on the qubits, and its alpha less its beta ones.
        spin_squared, exact_spin_squared: <S^2> of the noise-free answer and of the exact state.
        hartree_fock_energy: The energy of the Hamiltonian's start state.
    """

    ansatz: str | None = None
    in_sector: bool = False
    penalised: bool = False
    num_electrons: int | None = None
    spin: int | None = None
    spin_squared: float | None = None
    exact_spin_squared: float | None = field(default=None, repr=False)
    hartree_fock_energy: float | None = None

    @cached_property
    def num_two_qubit_gates(self) -> int:
        """The circuit's two-qubit gates, before it is routed on any device."""
        return int(unroll(self.circuit, AER_GATES).num_nonlocal_gates())


class VQESolver(GrowingSolver[VQEResult]):
    """Looks for a Hamiltonian's ground state, as ``qiskit-hopso vqe`` does.

    >>> from qiskit_hopso.quantum import load_hamiltonian
    >>> result = VQESolver(load_hamiltonian("h4"), ansatz="adapt").solve()
    >>> round(result.energy, 3)
    -2.166

    Args:
        hamiltonian: An operator, or a `Hamiltonian`. Its Hartree-Fock state is then the start,
            and the search keeps the counts of that state that the operator conserves.
        ansatz: A circuit, ``adapt``, or a name or file as `build_ansatz` takes it. The default
            for a molecule is ``adapt``, which grows the circuit.
        reps: The entangling layers of a layered ansatz.
        x0: The start, such as an earlier result's parameters. A circuit's default is all zeros.
        **options: ``optimizer``, ``maxfev``, ``max_jobs``, ``total_shots``, ``target``, ``tol``,
            ``max_time``, ``gradient``, ``seed``, ``shots``, ``device_noise``, ``method``,
            ``max_batch``, ``estimator``, ``sampler``, ``backend``, ``checkpoint``, ``executor``
            and ``retries``.
    """

    def __init__(
        self,
        hamiltonian: Hamiltonian | SparsePauliOp,
        *,
        ansatz: Ansatz = None,
        reps: int | None = None,
        x0: ArrayLike | None = None,
        **options: Any,
    ) -> None:
        if not isinstance(hamiltonian, Hamiltonian):
            hamiltonian = Hamiltonian(hamiltonian, "")
        hamiltonian = replace(hamiltonian, operator=as_observable(hamiltonian.operator))
        seed = whole_number("seed", options.get("seed", 0), minimum=0)
        self._setup = setup = set_up(
            hamiltonian, ansatz, reps=reps, seed=seed, grows=True, replaceable=x0 is None
        )
        self._state = start_state(hamiltonian)
        if setup.fixed is None:
            if x0 is not None:
                raise InputError("x0 is for a fixed ansatz such as uccsd; adapt grows its circuit")
            if not any(options.get(name) for name in _SLOW_OPTIONS):
                self._default_maxfev = _GROWTH_MAXFEV
            self._branches = branches(hamiltonian, setup.sector, self._state)
        else:
            self._circuit, start = setup.fixed
            self._x0 = start if x0 is None else build_space(x0).x0
            if len(self._x0) != len(start):
                raise InputError(
                    f"x0 has {len(self._x0)} values, but the ansatz takes {len(start)}"
                )
            self._warm_start = x0 is not None or self._state is not None
        super().__init__(setup.observable, True, **options)

    @property
    def best_parameters(self) -> Floats | None:
        """The best point so far, or None before the first value. This takes no job."""
        return self._outcomes[self._best].x if self._outcomes else None

    def _start(self) -> tuple[QuantumCircuit, Floats]:
        if self._setup.fixed is not None:
            return self._circuit, self._x0
        branch = self._branches[0]
        first = Grown(branch.start).extended(branch.pool[:1])
        return first.circuit(self._observable.num_qubits), first.point

    def _identity(self) -> str:
        return "" if self._setup.fixed is not None else f"adapt {self._options.target is None}"

    def _search(self) -> str | None:
        if self._setup.fixed is None:
            return self._grow(self._branches, Grown(self._branches[0].start))
        self._descend(self._x0)
        return None

    def _descend(self, x0: Floats) -> None:
        if self._setup.name != UCCSD:
            self._minimize(partial(self._energy, self._circuit), x0)
            return
        energy = self._energy(self._circuit)
        energy.curvatures = curvatures(self._circuit, self._observable)
        tol = _UCCSD_TOL if self._options.tol is None and not self._noisy else None
        # Further starts at random angles find nothing that the descent from MP2 does not.
        self._minimize(lambda: energy, x0, tol=tol, bounds=self._bounds(x0), local=True)

    @property
    def _best(self) -> int:
        """The minimization that has the answer. Noisy values cannot rank them."""
        values = [outcome.value for outcome in reversed(self._outcomes)]
        return len(values) - 1 - (0 if self._noisy else int(np.argmin(values)))

    def _conclude(self) -> VQEResult:
        setup, sector, outcome = self._setup, self._setup.sector, self._outcomes[self._best]
        size = self._observable.num_qubits
        circuit = self._grown[self._best].circuit(size) if setup.fixed is None else self._circuit
        fields = self._summary(circuit, outcome)
        if not self._noisy:
            fields["history"] = np.minimum.accumulate(fields["history"])
        if self._state is not None:
            fields["hartree_fock_energy"] = basis_state_energy(self._observable, self._state)
        if sector is not None:
            fields |= {"num_electrons": sector.num_electrons, "spin": sector.spin}
            if sector.spin_squared is not None and self._energies.can_simulate(circuit):
                spin = CircuitEnergy(circuit, sector.spin_squared)(outcome.x)
                fields["spin_squared"] = max(0.0, float(spin))
            if fields["exact_energy"] is not None:
                fields["exact_spin_squared"] = sector.lowest_spin_squared
        return VQEResult(
            **fields, ansatz=setup.name, in_sector=sector is not None, penalised=setup.held
        )

    def _exact_energy(self) -> float | None:
        return self._setup.exact_energy()

    def _exact_is_quick(self) -> bool:
        if (sector := self._setup.sector) is None:
            return super()._exact_is_quick()
        return sector.states is not None and len(sector.states) <= _QUICK_STATES
