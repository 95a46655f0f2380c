"""VQE, from a Hamiltonian to a judged result."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ..checkpoint import corrections
from ..checkpoint.file import CheckpointFile
from ..checkpoint.store import stored_journal
from ..circuits.ansatz import ADAPT, LATTICE, ansatz_name, ladder_name
from ..energy.deflation import MOST_PROJECTED_QUBITS
from ..energy.objective import CircuitEnergy
from ..problems.basis_states import basis_state_energy
from ..problems.hamiltonian import Hamiltonian
from ..problems.levels import Level
from ..problems.observables import as_observable
from ..problems.sectors import given_state
from ..run.arrays import Floats
from ..run.budget import DEFAULT_MAXFEV, LIMITS
from ..run.checks import optional_flag, whole_number
from ..run.errors import CheckpointError, InputError
from ..run.inputs import build_space
from ..run.limits import limited_count
from ..run.objective import BatchObjective
from ..run.options import Options
from ..run.runner import Over, Runner
from .closing import Closing, close_each
from .integrals import as_stored, derived
from .mitigation import FULL, NONE, Mitigation, checked_level
from .short import Short, choose_short
from .solver import OnStep, Solver
from .states import Answer, StateSearch, costliest, starts_of
from .vqe_result import VQEResult, VQEState
from .vqe_setup import Ansatz, Setup, set_up, warn_of_mirror_image

MAX_STATES_WANTED = 32
# Exact growth takes many short minimizations, and ends by its own slopes well before this.
_GROWTH_MAXFEV = 20_000
# The evaluations with which a simulator finds a device's state, and those of the device, whose
# search then starts at the simulator's best angles
_CHOOSING_MAXFEV, _SHORT_MAXFEV = 3000, 300
# All that a run spends where tapering leaves a constant
_FEW_EVALUATIONS, _FEW_SHOTS = 5, 10_000
_NOISY_OPTIONS = ("device_noise", "estimator", "sampler", "backend")
_SLOW_OPTIONS = ("shots", "total_shots", *_NOISY_OPTIONS)
_QUICK_STATES = 5000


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
        mitigation: Under noise or on a sampler: ``full`` corrects the readout, rescales by a
            reference circuit and extrapolates to no noise; ``readout`` does only the first; and
            ``none`` reports the raw energy. An estimator's values are left as they come.
        taper: Whether ``adapt`` puts a molecule on fewer qubits, under noise or on a device.
        **options: ``optimizer``, ``maxfev``, ``max_jobs``, ``total_shots``, ``target``, ``tol``,
            ``max_time``, ``gradient``, ``seed``, ``shots``, ``device_noise``, ``method``,
            ``max_batch``, ``estimator``, ``sampler``, ``backend``, ``checkpoint``, ``executor``
            and ``retries``.
    """

    _levels: list[Level] | None
    _states: StateSearch
    _mitigates = True

    def __init__(
        self,
        hamiltonian: Hamiltonian | SparsePauliOp,
        *,
        ansatz: Ansatz = None,
        reps: int | None = None,
        x0: ArrayLike | None = None,
        states: int = 1,
        mitigation: str = FULL,
        taper: bool = True,
        **options: Any,
    ) -> None:
        if not isinstance(hamiltonian, Hamiltonian):
            hamiltonian = Hamiltonian(hamiltonian, "")
        hamiltonian = replace(hamiltonian, operator=as_observable(hamiltonian.operator))
        path = options.get("checkpoint") or getattr(options.get("optimizer"), "checkpoint", None)
        journal = stored_journal(path)
        stored, self._stored = dict(map(tuple, journal.derived)), dict(map(tuple, journal.identity))
        hamiltonian = as_stored(hamiltonian, stored)
        self._mitigates &= journal.mitigates
        self._asked_level, self._taper = checked_level(mitigation), taper
        optional_flag("taper", taper)
        seed = whole_number("seed", options.get("seed", 0), minimum=0)
        self._answers = count = limited_count("states", states, MAX_STATES_WANTED)
        self._state = given_state(hamiltonian)
        prepare = partial(
            set_up, reps=reps, seed=seed, grows=True, replaceable=x0 is None, count=count
        )
        if ansatz is None and not journal.lattice and ansatz_name(hamiltonian, None) == LATTICE:
            ansatz = ladder_name(hamiltonian)
        self._asked = setup = prepare(hamiltonian, ansatz)
        if setup.sector is not None:
            warn_of_mirror_image(hamiltonian, self._state)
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
        shortens = setup.fixed is None and count == 1 and self._state is not None and setup.is_real
        shortens &= self._mitigates and any(map(options.get, _NOISY_OPTIONS))
        has_start = x0 is not None or self._state is not None or setup.name == LATTICE
        self._warm_start = setup.fixed is None or has_start
        quick = setup.fixed is None and not any(options.get(name) for name in _SLOW_OPTIONS)
        self._default_maxfev = count * (_GROWTH_MAXFEV if quick else DEFAULT_MAXFEV)
        self._default_maxfev = _SHORT_MAXFEV if shortens else self._default_maxfev
        super().__init__(setup.reported, True, **options)
        if quick and self.options.target is not None and hamiltonian.integrals is not None:
            # A target fixes the accuracy, so an ample budget can go into a short circuit.
            is_ample = min(self.limits.maxfev, self.limits.max_jobs) >= DEFAULT_MAXFEV
            is_ample &= self._mitigates and options.get("gradient") is not False
            setup = replace(setup, compact=self._stored.get("compact", is_ample))
        self._short = self._shortened(setup, stored.get("short circuit")) if shortens else None
        self._setup = setup = self._short.applied(setup, taper=taper) if self._short else setup
        self._observable = setup.reported
        if setup.tapering and not setup.tapering.flips:
            self.limits.maxfev = self.maxfev = min(self.maxfev, _FEW_EVALUATIONS)
            if self._conditions.chooses_shots:
                self.limits.total_shots = min(self.limits.total_shots, _FEW_SHOTS)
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
        return self._answers_so_far()[0].outcome.x if self._runner.outcomes else None

    def _shortened(self, setup: Setup, stored: Any) -> Short:
        """Return the stored run's circuit, or the one that a simulator chooses for this device."""
        if stored is not None and self._stored["start"] == setup.hamiltonian.hartree_fock_state:
            return Short.of_stored(stored)
        limits: dict[str, Any] = {"maxfev": _CHOOSING_MAXFEV, "max_time": self.options.max_time}
        found = VQESolver(setup.hamiltonian, ansatz=ADAPT, **limits).solve()
        keywords, mitigated = self._conditions.keywords, self._asked_level == FULL
        device = keywords["backend"] or keywords["device_noise"]
        return choose_short(setup, found, device, self.limits, mitigated=mitigated)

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
        if self._short:
            runner.store.derived["short circuit"] = self._short.stored()
        runner.store.can_confirm = self._conditions.exact and bool(runner.store.derived)
        return runner

    def _settings(self) -> str:
        return "" if self._setup.fixed is not None else f"adapt {self.options.target is None}"

    def _identity(self) -> dict[str, Any]:
        setup = self._setup
        parities = [list(each) for each in setup.sector.parities] if setup.sector else []
        own: dict[str, Any] = {
            "states": setup.count,
            "spin": setup.stated_spin,
            "symmetry": parities,
            "compact": setup.compact,
        }
        if self._short:
            own |= {"start": setup.hamiltonian.hartree_fock_state, "taper": self._taper}
        if self._conditions.on_device or self._conditions.has_device_noise:
            own |= {"mitigation": self._asked_level, "probe": self._mitigation.probes}
        return own | super()._identity()

    @cached_property
    def _mitigation(self) -> Mitigation:
        level = self._asked_level if self._mitigates else NONE
        return Mitigation(level, self._energies, self._plan(), self._stored.get("probe"))

    def _costliest(self) -> BatchObjective:
        if not self._noisy or self._minimizes_mean:
            return self._energies.first
        return costliest(self._setup, self._energies)

    def _search(self, runner: Runner) -> str | None:
        if not self._setup.by_spin:
            corrections.check_same_state(runner.store, self._setup, self._asked)
        self._mitigation.begin(runner, self._start()[1], self._answers, is_best=bool(self._short))
        self._keeps_start = self._short is not None and self._mitigation.level != NONE
        self._states = StateSearch(runner, self._energies, self._setup)
        if self._keeps_start:
            return self._refine(runner)
        self._find(self._states)
        if self._setup.fixed is not None:
            return None
        if self._noisy:
            return "no slope stands out from the noise, so the circuit has stopped growing"
        has_gates = bool(getattr(self._states.circuits[-1], "excitations", ()))
        if runner.outcomes[-1].stop_reason != "tol" and has_gates:
            return None
        return "the slopes of all further gates are small, so the circuit has stopped growing"

    def _refine(self, runner: Runner) -> str:
        """Search from the simulator's angles, which are right unless the gates err coherently."""
        try:
            with runner.portion(0.5):
                self._find(self._states)
            found, start = runner.outcomes[-1].x, self._start()[1]
            if not runner.is_start(found):
                self._keeps_start = not self._mitigation.is_lower(runner, found, start)
        except Over as over:
            if over.reason not in LIMITS:
                raise
        if self._keeps_start:
            return "the device's search found no better angles than the simulator's"
        return "the device's search found better angles than the simulator's"

    def _answers_so_far(self) -> list[Answer]:
        answers = self._states.lowest()
        if not self._keeps_start:
            return answers
        return [replace(answers[0], outcome=replace(answers[0].outcome, x=self._start()[1]))]

    def _find(self, search: StateSearch) -> None:
        search.find(self._starts)

    def _conclude(self) -> VQEResult:
        setup, sector, answers = self._setup, self._setup.sector, self._answers_so_far()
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
        if lowest.raw_energy is not None:
            fields["mitigation"] = self._mitigation.level
        if self._state is not None:
            operator = setup.hamiltonian.operator
            fields["hartree_fock_energy"] = basis_state_energy(operator, self._state)
        if sector is not None:
            fields |= {"num_electrons": sector.num_electrons, "spin": sector.spin}
        return VQEResult(
            **fields | vars(lowest),
            states=tuple(states),
            observable=setup.reported,
            is_tapered=setup.tapering is not None,
            chosen_on_simulator=self._short is not None,
            ansatz=setup.name,
            in_sector=sector is not None,
            penalised=setup.held,
            stated_spin=self._asked.stated_spin,
        )

    def _closings(self, answers: list[Answer], circuits: list[QuantumCircuit]) -> list[Closing]:
        """Return each state's energy without any penalty on its spin or overlap, and its error."""
        runner, outcomes = self._runner, [answer.outcome for answer in answers]
        if self._conditions.exact:
            return [
                Closing(float(self._energies.measured(circuit)(answer.outcome.x)))
                if answer.descent.weight or answer.descent.lower
                else Closing(answer.outcome.value)
                for answer, circuit in zip(answers, circuits, strict=True)
            ]
        if not runner.stop_reason:
            self._mitigation.cut_short(runner)
        if self._setup.count == 1 and self._mitigation.level == NONE:
            return [Closing(*self._closing_value(circuits[0], outcomes[0]))]
        parts = [self._mitigation.of(self._energies.measured(circuit)) for circuit in circuits]
        return close_each(runner, parts, outcomes)

    def _state_of(self, answer: Answer, circuit: QuantumCircuit, closing: Closing) -> VQEState:
        x, spin, squared = answer.outcome.x, self._setup.spin_squared, None
        if spin is not None and self._energies.can_simulate(circuit):
            squared = max(0.0, float(CircuitEnergy(circuit, spin)(x)))
        noise_free = closing.energy if self._conditions.exact else self._energies.judge(circuit, x)
        return VQEState(
            *(circuit, x, closing.energy, closing.stderr, noise_free),
            spin_squared=squared,
            raw_energy=closing.raw,
            washed_out=closing.washed_out,
        )

    def _exact_energy(self) -> float | None:
        return None if self._levels is None else self._levels[0].energy

    def _exact_is_quick(self) -> bool:
        if (sector := self._setup.sector) is None:
            return super()._exact_is_quick()
        return sector.states is not None and len(sector.states) <= _QUICK_STATES
