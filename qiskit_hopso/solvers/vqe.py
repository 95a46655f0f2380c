"""VQE, from a Hamiltonian to a judged result."""

import warnings
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..checkpoint import corrections
from ..checkpoint.file import CheckpointFile
from ..checkpoint.store import stored_journal
from ..energy.deflation import MOST_PROJECTED_QUBITS, InTurn
from ..energy.objective import CircuitEnergy
from ..problems.basis_states import basis_state_energy
from ..problems.hamiltonian import Hamiltonian
from ..problems.levels import Level
from ..problems.observables import as_observable
from ..problems.sectors import given_state
from ..run.arrays import Floats
from ..run.budget import DEFAULT_MAXFEV
from ..run.checks import whole_number
from ..run.closing import mean_and_error
from ..run.errors import CheckpointError, InputError
from ..run.inputs import build_space
from ..run.limits import limited_count
from ..run.objective import BatchObjective
from ..run.options import Options
from ..run.runner import Runner
from .integrals import as_stored, derived
from .solver import OnStep, Solver
from .states import Answer, StateSearch, costliest, starts_of
from .vqe_result import VQEResult, VQEState
from .vqe_setup import Ansatz, set_up

MAX_STATES_WANTED = 32
# Exact growth takes many short minimizations, and ends by its own slopes well before this.
_GROWTH_MAXFEV = 20_000
_SLOW_OPTIONS = ("shots", "total_shots", "device_noise", "estimator", "sampler", "backend")
_QUICK_STATES = 5000
# A start's mirror image is far lower if by this share of the terms' size.
_FAR_LOWER = 0.01


class VQESolver(Solver[VQEResult]):
    """Looks for a Hamiltonian's lowest state or states, as ``qiskit-hopso vqe`` does.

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
        states: How many of the sector's lowest states to find, under one budget. For more than
            one, the default ansatz is ``adapt``.
        **options: ``optimizer``, ``maxfev``, ``max_jobs``, ``total_shots``, ``target``, ``tol``,
            ``max_time``, ``gradient``, ``seed``, ``shots``, ``device_noise``, ``method``,
            ``max_batch``, ``estimator``, ``sampler``, ``backend``, ``checkpoint``, ``executor``
            and ``retries``.
    """

    _levels: list[Level] | None
    _states: StateSearch

    def __init__(
        self,
        hamiltonian: Hamiltonian | SparsePauliOp,
        *,
        ansatz: Ansatz = None,
        reps: int | None = None,
        x0: ArrayLike | None = None,
        states: int = 1,
        **options: Any,
    ) -> None:
        if not isinstance(hamiltonian, Hamiltonian):
            hamiltonian = Hamiltonian(hamiltonian, "")
        hamiltonian = replace(hamiltonian, operator=as_observable(hamiltonian.operator))
        path = options.get("checkpoint") or getattr(options.get("optimizer"), "checkpoint", None)
        journal = stored_journal(path)
        hamiltonian = as_stored(hamiltonian, dict(map(tuple, journal.derived)))
        seed = whole_number("seed", options.get("seed", 0), minimum=0)
        self._answers = count = limited_count("states", states, MAX_STATES_WANTED)
        self._state = given_state(hamiltonian)
        prepare = partial(
            set_up, reps=reps, seed=seed, grows=True, replaceable=x0 is None, count=count
        )
        self._asked = setup = prepare(hamiltonian, ansatz)
        if setup.sector is not None:
            _warn_of_mirror_image(hamiltonian, self._state)
        if not journal.by_spin:
            if count > 1:
                cause = "is of a search for one state"
                raise CheckpointFile(str(path)).error(cause, setting="states")
            setup = replace(
                prepare(corrections.of_any_spin(hamiltonian), ansatz, by_spin=False), by_spin=False
            )
        if setup.fixed is not None and x0 is not None:
            (circuit, start), given = setup.fixed, build_space(x0).x0
            if len(given) != len(start):
                raise InputError(f"x0 has {len(given)} values, but the ansatz takes {len(start)}")
            setup = replace(setup, fixed=(circuit, given), has_x0=True)
        elif x0 is not None:
            raise InputError("x0 is for a fixed ansatz such as uccsd; adapt grows its circuit")
        self._setup = setup
        self._warm_start = setup.fixed is None or x0 is not None or self._state is not None
        quick = setup.fixed is None and not any(options.get(name) for name in _SLOW_OPTIONS)
        self._default_maxfev = count * (_GROWTH_MAXFEV if quick else DEFAULT_MAXFEV)
        super().__init__(setup.reported, True, **options)
        if count > 1:
            self._check_several()
        self._starts = starts = starts_of(setup, self._noisy)
        # An exact run can tell its energy from its penalties without a further measurement.
        self._minimizes_mean = self._conditions.exact or (
            count == 1
            and not any(map(setup.weight, starts))
            and (len(starts) == 1 or not self._noisy)
        )
        self._require_stages(count, "for an evaluation of each state and the final measurement")

    def solve(self, on_step: OnStep | None = None) -> VQEResult:
        """Run the search, and return its result, as `Solver.solve` describes."""
        try:
            return super().solve(on_step)
        except CheckpointError as error:
            if self._setup.by_spin or error.setting != "problem":
                raise
            raise corrections.other_problem(self._runner.store, self._asked) from None

    @property
    def best_parameters(self) -> Floats | None:
        """The best point so far, or None before the first value. This takes no job."""
        return self._states.lowest()[0].outcome.x if self._runner.outcomes else None

    def _check_several(self) -> None:
        options, size = self._conditions, self._observable.num_qubits
        if options.on_device:
            raise InputError(
                "several states need the simulator, with or without shots and noise: leave out "
                "--states, or the backend, estimator or sampler"
            )
        if self.options.target is not None:
            raise InputError("--target is the energy of one state: leave it out, or --states")
        simulated = self._setup.has_excitations and not options.has_device_noise
        if not simulated and size > MOST_PROJECTED_QUBITS:
            raise InputError(
                f"above {MOST_PROJECTED_QUBITS} qubits, several states need the ansatz adapt or "
                "uccsd, and no --noise"
            )

    def _start(self) -> tuple[QuantumCircuit, Floats]:
        start = self._starts[0]
        if self._setup.fixed is not None:
            return self._setup.circuit(start)
        first = start.grown.extended(self._setup.branch(start).pool[:1])
        return first.circuit(self._observable.num_qubits), first.point

    def _new_runner(self, options: Options) -> Runner:
        runner = super()._new_runner(options)
        runner.store.derived = derived(self._asked.hamiltonian)
        runner.store.can_confirm = self._conditions.exact and bool(runner.store.derived)
        return runner

    def _settings(self) -> str:
        return "" if self._setup.fixed is not None else f"adapt {self.options.target is None}"

    def _identity(self) -> dict[str, Any]:
        setup = self._setup
        parities = [list(each) for each in setup.sector.parities] if setup.sector else []
        own = {"states": setup.count, "spin": setup.stated_spin, "symmetry": parities}
        return own | super()._identity()

    def _costliest(self) -> BatchObjective:
        if not self._noisy or self._minimizes_mean:
            return self._energies.first
        return costliest(self._setup, self._energies)

    def _search(self, runner: Runner) -> str | None:
        if not self._setup.by_spin:
            corrections.check_same_state(runner.store, self._setup, self._asked)
        self._states = StateSearch(runner, self._energies, self._setup)
        self._find(self._states)
        if self._setup.fixed is not None:
            return None
        if self._noisy:
            return "no slope stands out from the noise, so the circuit has stopped growing"
        has_gates = bool(getattr(self._states.circuits[-1], "excitations", ()))
        if runner.outcomes[-1].stop_reason != "tol" and has_gates:
            return None
        return "the slopes of all further gates are small, so the circuit has stopped growing"

    def _find(self, search: StateSearch) -> None:
        search.find(self._starts)

    def _conclude(self) -> VQEResult:
        setup, sector, answers = self._setup, self._setup.sector, self._states.lowest()
        circuits = [answer.circuit(self._observable.num_qubits) for answer in answers]
        closings = self._closings(answers, circuits)
        skipped = self._runner.clock.overdue and not self._exact_is_quick()
        self._levels = None if skipped else setup.exact_levels()
        states = [self._state_of(*each) for each in zip(answers, circuits, closings, strict=True)]
        # Noise may swap two close states, so each is judged by its place without the noise.
        states.sort(key=lambda s: s.energy if s.noise_free_energy is None else s.noise_free_energy)
        for index, level in enumerate((self._levels or [])[: len(states)]):
            exact = {"exact_energy": level.energy, "exact_spin_squared": level.spin_squared}
            states[index] = replace(states[index], **exact)  # type: ignore[arg-type]
        states.sort(key=lambda state: state.energy)

        lowest = states[0]
        fields = self._summary(
            lowest.circuit, lowest.parameters, lowest.energy, lowest.energy_stderr
        )
        if not self._noisy:
            # Values with a penalty are no energies, and may lie a little to either side.
            fields["history"] = np.minimum.accumulate(fields["history"]).clip(min=lowest.energy)
            fields["history"][-1] = lowest.energy
        if self._state is not None:
            operator = setup.hamiltonian.operator
            fields["hartree_fock_energy"] = basis_state_energy(operator, self._state)
        if sector is not None:
            fields |= {"num_electrons": sector.num_electrons, "spin": sector.spin}
        return VQEResult(
            **fields | vars(lowest),
            states=tuple(states),
            ansatz=setup.name,
            in_sector=sector is not None,
            penalised=setup.held,
            stated_spin=self._asked.stated_spin,
        )

    def _closings(
        self, answers: list[Answer], circuits: list[QuantumCircuit]
    ) -> list[tuple[float, float | None]]:
        """Return each state's energy without any penalty on its spin or overlap, and its error."""
        outcomes = [answer.outcome for answer in answers]
        if self._conditions.exact:
            return [
                (float(self._energies.measured(circuit)(answer.outcome.x)), None)
                if answer.descent.weight or answer.descent.lower
                else (answer.outcome.value, None)
                for answer, circuit in zip(answers, circuits, strict=True)
            ]
        if self._setup.count == 1:
            return [self._closing_value(circuits[0], outcomes[0])]
        energies = InTurn([self._energies.measured(circuit) for circuit in circuits])
        readings = self._runner.close(energies, energies.points([each.x for each in outcomes]))
        found = [(outcome.value, outcome.stderr) for outcome in outcomes]
        values = np.zeros(0) if readings is None else readings.values
        if len(values) < len(found):
            message = "no budget is left to measure every state, so an energy may be too low"
            warnings.warn(message, stacklevel=2)
        for index in range(min(len(values), len(found))):
            assert readings is not None
            own = slice(index, None, len(found))
            found[index] = float(values[index]), None
            if readings.stderrs is not None:
                found[index] = mean_and_error(values[own], readings.stderrs[own])
        return found

    def _state_of(
        self, answer: Answer, circuit: QuantumCircuit, closing: tuple[float, float | None]
    ) -> VQEState:
        x, sector, squared = answer.outcome.x, self._setup.sector, None
        if sector and sector.spin_squared is not None and self._energies.can_simulate(circuit):
            squared = max(0.0, float(CircuitEnergy(circuit, sector.spin_squared)(x)))
        noise_free = closing[0] if self._conditions.exact else self._energies.judge(circuit, x)
        return VQEState(circuit, x, *closing, noise_free, spin_squared=squared)

    def _exact_energy(self) -> float | None:
        return None if self._levels is None else self._levels[0].energy

    def _exact_is_quick(self) -> bool:
        if (sector := self._setup.sector) is None:
            return super()._exact_is_quick()
        return sector.states is not None and len(sector.states) <= _QUICK_STATES


def _warn_of_mirror_image(hamiltonian: Hamiltonian, state: int | None) -> None:
    """Programs differ on which end of a bit string is qubit 0, and the start sets the sector."""
    if state is None or hamiltonian.integrals is not None:
        return
    operator, bits = hamiltonian.operator, str(hamiltonian.hartree_fock_state)
    own, mirrored = (basis_state_energy(operator, int(each, 2)) for each in (bits, bits[::-1]))
    varying = (operator.paulis.x | operator.paulis.z).any(axis=1)
    if own - mirrored > _FAR_LOWER * abs(operator.coeffs[varying]).sum():
        warnings.warn(
            f"the start state {bits} has the energy {own:.7g}, and its mirror image {bits[::-1]} "
            f"only {mirrored:.7g}. The last bit is qubit 0: if that was meant the other way, give "
            f"--hartree-fock {bits[::-1]}",
            stacklevel=3,
        )
