"""Whether a VQE's error is small enough, and if not, what would help."""

import argparse
import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..problems.molecules.accuracy import CHEMICAL_ACCURACY

if TYPE_CHECKING:
    from ..quantum import Hamiltonian
    from ..solvers.vqe_result import VQEResult

RELATIVE_ACCURACY = 0.01
# A search is still going down if its second half gained this share of the error that is left.
_STILL_GAINING = 0.25
_LIMITS = {"maxfev": "nfev", "max_jobs": "njobs", "total_shots": "total_shots"}


@dataclass(frozen=True)
class Verdict:
    """Judges the reported energy: a molecule's by chemical accuracy, a spin model's relatively."""

    arguments: argparse.Namespace
    hamiltonian: "Hamiltonian"
    result: "VQEResult"

    @property
    def is_spin_model(self) -> bool:
        """A built-in chain, or terms on at most two qubits: too simple for a molecule."""
        from ..readers.loaders import is_molecule

        problem, operator = self.arguments.problem, self.hamiltonian.operator
        if not os.path.exists(problem):
            return not is_molecule(problem)
        widest = (operator.paulis.x | operator.paulis.z).sum(axis=1).max()
        return self.hamiltonian.integrals is None and bool(widest <= 2 < operator.num_qubits)

    @property
    def in_hartree(self) -> bool:
        """Whether this is known to be a molecule."""
        return self.hamiltonian.hartree_fock_state is not None and not self.is_spin_model

    @property
    def has_device_noise(self) -> bool:
        return bool(self.arguments.noise or self.arguments.backend)

    @property
    def washed_out(self) -> bool:
        return any(state.washed_out for state in self.result.states)

    @property
    def relative_error(self) -> float | None:
        return self.relative(self.largest_error)

    def relative(self, error: float | None) -> float | None:
        """Return an error as a share of the exact energy."""
        exact = self.result.exact_energy
        return error / abs(exact) if error is not None and exact else None

    @property
    def chemical_accuracy(self) -> bool | None:
        """Whether every wanted state is that near its exact energy, and of a right spin."""
        if (error := self.largest_error) is None or self.is_spin_model:
            return None
        return error <= CHEMICAL_ACCURACY and not self.other_fault

    @property
    def largest_error(self) -> float | None:
        errors = [state.measured_error for state in self.result.states]
        return None if self.washed_out else max((e for e in errors if e is not None), default=None)

    @property
    def other_fault(self) -> str:
        """What is wrong with the answer beside its energy, or nothing."""
        from ..problems.molecules.spin import pure_spin, spin_name

        result, wanted = self.result, self.arguments.states
        if len(result.states) < wanted:
            return f"Only {len(result.states)} of {wanted} states were found"
        if result.spin is None or not self.in_hartree:
            return ""
        known = [state.spin_squared for state in result.states if state.spin_squared is not None]
        spins = {pure_spin(squared, result.spin) for squared in known}
        if result.stated_spin is not None and spins - {result.stated_spin}:
            return f"The answer is not a pure {spin_name(result.stated_spin)}"
        return "The answer is a mixture of spins" if None in spins else ""

    @property
    def miss(self) -> str:
        """A sentence on what is amiss, or nothing if the answer is good enough."""
        if self.washed_out:
            return "Noise has washed the signal out, so there is no verdict"
        if self.is_spin_model and (self.relative_error or 0) > RELATIVE_ACCURACY:
            return f"The error is above {RELATIVE_ACCURACY:.0%} of the exact energy"
        if not self.is_spin_model and (self.largest_error or 0) > CHEMICAL_ACCURACY:
            units = "" if self.in_hartree else ", if the units are hartree"
            return f"The error is above chemical accuracy ({CHEMICAL_ACCURACY}{units})"
        return self.other_fault

    def advice(self, optimizer: str) -> list[str]:
        """Return what to try after a miss, the likeliest first."""
        from ..circuits.ansatz import ADAPT, DEFAULT_LAYERS
        from ..problems.basis_states import MAX_STATES
        from ..problems.observables import is_real

        if not self.miss:
            return []
        arguments, result, operator = self.arguments, self.result, self.hamiltonian.operator
        name, reason = result.ansatz, result.stop_reason
        noisy = result.energy_stderr is not None or self.has_device_noise
        can_grow = result.in_sector or 1 << operator.num_qubits <= MAX_STATES
        unstarted = self.hamiltonian.hartree_fock_state is None and not self.is_spin_model
        reps = DEFAULT_LAYERS.get(name or "", 0) if arguments.reps is None else arguments.reps
        deeper = reps + (1 if name == "lattice" else 2)
        can_target = arguments.target is None and arguments.states == 1
        if self.washed_out:
            shorter = [
                (name != ADAPT and self.in_hartree, "--ansatz adapt, which grows a short circuit"),
                (name in DEFAULT_LAYERS and reps, f"--reps {reps // 2}, for fewer gates"),
                (True, "a shorter circuit, or a device with less noise"),
            ]
            return [text for applies, text in shorter if applies]
        unmitigated = self.has_device_noise and arguments.mitigation in ("none", "readout")
        suggestions = [
            (True, self._other_spin()),
            (unmitigated, "--mitigation full"),
            (reason == "target", "a lower --target"),
            (name != ADAPT and can_grow, "--ansatz adapt, which grows the circuit that is needed"),
            (
                name == "real_amplitudes" and not is_real(operator),
                "--ansatz efficient_su2, since this Hamiltonian's states are complex",
            ),
            (name and unstarted, "--hartree-fock BITS, for a molecule"),
            (optimizer != "HybridHOPSO", "--optimizer hybrid"),
            (reason == "max_time", "a longer --max-time"),
            (arguments.shots, f"--shots {16 * (arguments.shots or 0)}, for a quarter of the noise"),
            (arguments.total_shots and reason != "total_shots", "more --total-shots"),
            (arguments.noise, "the same run without --noise, to see what the noise costs"),
            (arguments.backend, "the same run without --backend, to see what its noise costs"),
            (reason in _LIMITS and (noisy or self._still_gaining()), self._longer()),
            (
                name == ADAPT and reason == "tol" and not noisy and can_target,
                "--target ENERGY, with which the circuit grows along smaller slopes too",
            ),
            (name == ADAPT and reason == "tol" and not noisy, "another start, by --hartree-fock"),
            (name in DEFAULT_LAYERS, f"--reps {deeper}, in case the ansatz cannot reach the state"),
            (name is None and not can_grow, "another --ansatz, in case this one cannot reach it"),
        ]
        return [text for applies, text in suggestions if applies and text]

    def _other_spin(self) -> str | None:
        result = self.result
        if result.exact_spin_squared is None or result.spin is None or len(result.states) > 1:
            return None
        unpaired = round((1 + 4 * max(result.exact_spin_squared, 0)) ** 0.5 - 1)
        if unpaired <= abs(result.spin) or self.hamiltonian.integrals is None:
            return None
        return f"--spin {unpaired}, since the lowest state has that many unpaired electrons"

    def _still_gaining(self) -> bool:
        result = self.result
        halfway = result.history[max(0, (result.history_nfev <= result.nfev / 2).sum() - 1)]
        gaining = halfway - result.history[-1] >= _STILL_GAINING * (result.error or 0)
        several = self.arguments.states > 1
        return bool(
            gaining
            or several
            or result.ansatz == "adapt"
            or result.nfev < 10 * len(result.parameters)
        )

    def _longer(self) -> str | None:
        if (spent := _LIMITS.get(reason := self.result.stop_reason)) is None:
            return None
        return f"--{reason.replace('_', '-')} {4 * getattr(self.result, spent)}, to search longer"
