"""A molecule's set-up for a noisy device: tapered, with a short circuit chosen on a simulator."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from qiskit.providers import BackendV2
from qiskit.quantum_info import SparsePauliOp

from ..circuits.ansatz.adapt import Grown
from ..circuits.ansatz.short import MOST_QUBITS, stages
from ..circuits.ansatz.starts import SPIN_GAP
from ..circuits.excitations import Compact
from ..circuits.tapering import Tapering
from ..energy.deflation import as_grown
from ..problems.basis_states import BitOperator, basis_state_energy
from ..problems.molecules.spin import spin_excess
from ..problems.observables import as_observable, ground_energy
from ..run.budget import Budget
from .vqe_result import VQEResult
from .vqe_setup import Setup

# The error rate of a two-qubit gate where none is known, or a lower one
_LEAST_RATE = 3e-4
# The shots to plan with, where there is no total
_USUAL_SHOTS = 10_000_000
# A layout picks a device's better gates: about those at this quantile.
_QUANTILE = 0.25
# The error that one expected fault leaves, routing included: after mitigation as a share of the
# correlation energy, and without it as a share of the distance to the mixed state's energy.
_MITIGATED_COST, _RAW_COST = 0.2, 1.5
# How fast the signal fades with the expected faults, between one fold and three
_FADING = 3
# With more expected faults before routing, too little is left of the signal.
_MOST_FAULTS = 0.5
# Growth ends with so many gates, or when so many in a row have not paid for their noise.
_MOST_GATES, _PATIENCE = 100, 8
# A gate's one-qubit rotations add this share of a two-qubit gate's noise.
_ONE_QUBIT_NOISE = 0.1
# A state of another sector is lower if by this share of the correlation energy.
_LOWER = 0.02


@dataclass(frozen=True)
class Short:
    """What the simulator chose.

    Attributes:
        grown: The circuit on the tapered qubits, with its angles.
        weight: That of the penalty which keeps it from a lower state of another sector, or 0.
    """

    tapering: Tapering
    grown: Grown
    weight: float

    def stored(self) -> list[Any]:
        """Return this as a checkpoint keeps it, since another processor may choose otherwise."""
        gates = [[gate.flip, gate.sign] for gate in self.grown.excitations]
        angles = np.array(self.grown.angles)
        return [self.tapering.start, list(self.tapering.flips), gates, angles, self.weight]

    @classmethod
    def of_stored(cls, stored: list[Any]) -> "Short":
        """Undo `stored`."""
        start, flips, gates, angles, weight = stored
        grown = Grown(0, tuple(Compact(*gate) for gate in gates), tuple(angles.tolist()))
        return cls(Tapering(start, tuple(flips)), grown, weight)

    def applied(self, setup: Setup, *, taper: bool) -> Setup:
        """Return the set-up that has this circuit, on the tapered or on the original qubits."""
        operator, tapering = setup.hamiltonian.operator, self.tapering
        if self.weight:
            operator = as_observable(operator + self.weight * _excess(setup))
        circuit = self.grown.circuit(tapering.num_qubits)
        return replace(
            setup,
            reported=tapering.apply(operator) if taper else operator,
            fixed=(
                circuit if taper else tapering.restored(circuit, operator.num_qubits),
                self.grown.point,
            ),
            blocks=None,
            held=bool(self.weight),
            tapering=tapering if taper else None,
        )


def choose_short(
    setup: Setup,
    found: VQEResult,
    device: float | BackendV2 | None,
    limits: Budget,
    *,
    mitigated: bool,
) -> Short:
    """Return the circuit whose error, with what the noise of its gates leaves, is the least.

    Args:
        found: What a noiseless search found. It sets the symmetry and the total spin, and its
            largest amplitudes get the first qubits.
        device: A backend, or the error rate of a two-qubit gate.
    """
    operator, energy, spin = setup.hamiltonian.operator, found.energy, found.total_spin
    state = as_grown(found.circuit, found.parameters)
    assert state is not None
    states, amplitudes = state.wave()
    states = states[np.argsort(-abs(amplitudes).astype(np.float32), kind="stable")]
    flips = [*(states ^ states[0]).tolist(), *BitOperator(operator).groups]
    tapering = Tapering.of(int(states[0]), flips)
    # Gates go on the first qubits alone. No device could afford many on the others.
    active = replace(tapering, flips=tapering.flips[:MOST_QUBITS])
    gain = max(basis_state_energy(operator, tapering.start) - energy, 0)

    # Single strings do not keep the counts or the spin, so other sectors must lie higher.
    lowest, weight = ground_energy(own := active.apply(operator)), 0.0
    assert lowest is not None
    if setup.sector is not None and energy - lowest > _LOWER * gain + setup.rounding:
        weight = float(f"{2 * max(energy - lowest, gain):.2g}")
        operator = operator + weight * _excess(setup)
    near = max((setup.weight(start) for start in setup.wanted if start.spin == spin), default=0)
    if near > 0 and spin == abs(setup.projection):
        operator = operator + min(near, SPIN_GAP / 2) * _excess(setup, spin)

    rate = _two_qubit_error(device)
    varies = (own.paulis.x | own.paulis.z).any(axis=1)
    mixed = float(own.coeffs[~varies].real.sum())
    loss = _MITIGATED_COST * gain if mitigated else _RAW_COST * abs(mixed - energy)
    shots = limits.total_shots if limits.counts_shots else _USUAL_SHOTS
    stderr = float(abs(own.coeffs[varies]).sum()) / 2 / math.sqrt(shots) * mitigated
    return Short(tapering, _best_stage(active.apply(operator), rate, loss, stderr), weight)


def _best_stage(operator: SparsePauliOp, rate: float, loss: float, stderr: float) -> Grown:
    """Grow until the gates cost more than they gain.

    Args:
        loss, stderr: The error that one expected fault leaves, and that of the shots without any.
    """
    best, least = Grown(0), np.inf
    for grown, energy, cost in stages(operator):
        length = len(grown.excitations)
        if (faults := rate * (cost + _ONE_QUBIT_NOISE * length)) > _MOST_FAULTS:
            break
        # Extrapolation, which the first two-qubit gate brings, about doubles the standard error.
        error = energy + loss * faults + stderr * (1 + (cost > 0)) * math.exp(_FADING * faults)
        if error < least:
            best, least = grown, error
        if length >= min(_MOST_GATES, len(best.excitations) + _PATIENCE):
            break
    return best


def _two_qubit_error(device: float | BackendV2 | None) -> float:
    """Return the error rate to plan with: the one given, or what a backend's calibration states."""
    if isinstance(device, BackendV2):
        stated = (on for name in device.operation_names for on in device.target[name].items())
        errors = [getattr(gate, "error", 0) for qubits, gate in stated if len(qubits or ()) == 2]
        device = float(np.quantile([error for error in errors if error] or [0], _QUANTILE))
    return max(float(device) if isinstance(device, Real) else 0.0, _LEAST_RATE)


def _excess(setup: Setup, spin: int | None = None) -> SparsePauliOp:
    """Return what is 0 in the sector's states of this or the stated spin, and else at least 1."""
    sector, spin = setup.sector, setup.stated_spin if spin is None else spin
    assert sector is not None
    if spin is None or sector.orbitals is None:
        return sector.violation()
    return spin_excess(sector.orbitals, setup.projection, spin) + (spin + 2) * sector.violation()
