"""A classical guess of how an observable's terms vary together near its ground state.

It takes polynomial time and the observable alone, so a device's user has it too.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from ..problems.observables import Group
from ..run.arrays import Floats, Integers, Mask

# The least weight of the maximally mixed state in the model. It keeps the design good far from the
# ground state, where a search also measures.
_LEAST_MIXTURE = 0.1
_MOST_SEARCHED_QUBITS = 20


def flip_patterns(x: Mask) -> tuple[Mask, Integers]:
    """Return the sets of qubits that terms flip, the empty one first, and each term's set."""
    patterns, which = np.unique(np.vstack([np.zeros_like(x[0]), x]), axis=0, return_inverse=True)
    return patterns, which.ravel()[1:]


def model_covariance(x: Mask, z: Mask, coefficients: Floats, start: Mask) -> Floats:
    """Return the covariances of the terms, in first-order perturbation theory about a basis state.

    That state is `start` or, if it is all False, the one of lowest energy. The less of the model
    stays in it, the less the model is believed.
    """
    diagonal = ~x.any(axis=1)
    energy = Group.of(x[diagonal], z[diagonal], coefficients[diagonal])
    if not start.any() and len(start) <= _MOST_SEARCHED_QUBITS:
        start = energy.all_values().argmin() >> np.arange(len(start)) & 1 > 0
    patterns, which = flip_patterns(x)
    states = patterns ^ start
    phases = _phases(x, z, states)
    couplings = np.zeros(len(states), dtype=complex)
    np.add.at(couplings, which, coefficients * phases[:, 0])
    # Each state mixes with the start as if the two were alone, which stays finite without a gap.
    gaps = abs(energy.values(states) - energy.values(start[None]))
    mixing = np.tan(np.arctan2(2 * abs(couplings), gaps) / 2)
    amplitudes = -mixing * np.exp(1j * np.angle(couplings))
    amplitudes[0] = 1
    amplitudes /= np.linalg.norm(amplitudes)

    # The rows of a sparse matrix: the state, and each term applied to it.
    entries = np.vstack([amplitudes, phases * amplitudes])
    reached = np.append(0, _labels(x))[:, None] ^ _labels(states)
    columns = np.unique(reached.ravel(), return_inverse=True)[1]
    rows = csr_array((entries.ravel(), columns, len(states) * np.arange(len(entries) + 1)))
    products = (rows.conj() @ rows.T).real.toarray()
    covariance = products[1:, 1:] - np.outer(products[0, 1:], products[0, 1:])
    mixture = max(_LEAST_MIXTURE, 1 - abs(amplitudes[0]) ** 2)
    mixed: Floats = (1 - mixture) * covariance + mixture * np.eye(len(x))
    return mixed


def _phases(x: Mask, z: Mask, states: Mask) -> NDArray[np.complex128]:
    """Return the factor that each term (a row) gives each basis state, as it flips its qubits."""
    signs = 1 - 2 * (z.astype(float) @ states.T % 2)
    phases: NDArray[np.complex128] = 1j ** (x & z).sum(axis=1, keepdims=True) * signs
    return phases


def _labels(bits: Mask) -> Integers:
    """Hash rows of any length to integers, so that XOR of rows is XOR of their labels."""
    salt = np.random.default_rng(0).integers(2**63, size=bits.shape[1])
    labels: Integers = np.bitwise_xor.reduce(bits * salt, axis=1)
    return labels
