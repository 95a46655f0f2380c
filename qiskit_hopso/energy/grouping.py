"""Choose the measurements that give an energy with the least variance for a total of shots.

Terms are grouped by sorted insertion (Crawford et al., Quantum 5, 385). Each group then takes in
every other term that it can measure for nothing, and a term's coefficient is split among its groups
so as to minimise the variance in a rough classical model of the state. The parts add up to the
coefficient, so a wrong model costs variance, and never biases the energy.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from qiskit import QuantumCircuit
from qiskit.quantum_info import PauliList, SparsePauliOp
from scipy.linalg import cho_factor, cho_solve

from ..problems.observables import Group, commuting_groups, commuting_pairs, is_diagonal
from ..run.arrays import Floats, Integers, Mask
from .covariance import flip_patterns, model_covariance

# The design needs tables of all pairs of terms. At this size it takes seconds.
_MOST_TERMS = 3000
_SPLITTING_ROUNDS = 6
# Entangling gates must gain more than rounding does.
_LEAST_GAIN = 1.01


@dataclass(frozen=True)
class Design:
    """Groups whose values add up to the observable's.

    Attributes:
        deviations: A guess of each group's single-shot standard deviation.
        terms: For the groups' members in turn, which term of the observable each is a part of.
    """

    groups: list[Group]
    deviations: Floats
    terms: Integers

    @classmethod
    def plain(cls, observable: SparsePauliOp) -> "Design":
        """Return the groups of ``shots=``: each term once, commuting qubit by qubit."""
        groups = commuting_groups(observable)
        labels = PauliList.from_symplectic(
            np.vstack([group.supports & group.z for group in groups]),
            np.vstack([group.supports & group.x for group in groups]),
        ).to_labels()
        index = {label: term for term, label in enumerate(observable.paulis.to_labels())}
        terms = np.array([index[label] for label in labels])
        return cls(groups, np.sqrt(mixed_variances(groups)), terms)

    def term_values(self, signs: Floats) -> Floats:
        """Return the observable's terms, given the mean sign of each member of each group."""
        return self._by_term(self._parts * signs)

    def term_errors(self, signs: Floats, shots: Integers) -> Floats:
        """Return their standard errors, given each group's shots too.

        As for an energy, one more shot of the largest variance counts.
        """
        counts = np.repeat(shots, [len(group.coefficients) for group in self.groups])
        variances = self._varies * (1 - signs**2 + 1 / counts) / counts
        return np.sqrt(self._by_term(self._parts**2 * variances))

    def _by_term(self, members: Floats) -> Floats:
        # A constant of 0 that the observable does not list has the index -1.
        return np.bincount(self.terms + 1, members)[1:].astype(float)

    @cached_property
    def _parts(self) -> Floats:
        return np.concatenate([group.coefficients for group in self.groups])

    @cached_property
    def _varies(self) -> Mask:
        return np.concatenate([group.supports.any(axis=1) for group in self.groups])


def mixed_variances(groups: list[Group]) -> Floats:
    """Return each group's single-shot variance in the maximally mixed state."""
    return np.array([np.square(g.coefficients[g.supports.any(axis=1)]).sum() for g in groups])


def least_variance_design(observable: SparsePauliOp, start: Mask, *, entangle: bool) -> Design:
    """Return groups for a total of shots.

    Args:
        observable: With real coefficients, and no term twice.
        start: The basis state that the circuit starts from, all False if it names none.
        entangle: Whether a change of basis may have two-qubit gates.
    """
    if is_diagonal(observable) or len(observable) > _MOST_TERMS:
        return Design.plain(observable)
    x, z, coefficients = observable.paulis.x, observable.paulis.z, observable.coeffs.real
    varies = (x | z).any(axis=1)
    constant, scale = coefficients[~varies].sum(), abs(coefficients[varies]).max()
    # Terms that flip the same qubits largely cancel on a molecule's states, so they stay together.
    pattern = flip_patterns(x)[1]
    sizes = np.bincount(pattern, np.square(coefficients / scale) * varies)[pattern]
    order = np.lexsort((-abs(coefficients), pattern, -sizes))
    order = order[varies[order]]
    x, z, coefficients = x[order], z[order], coefficients[order] / scale

    covariance = model_covariance(x, z, coefficients, start)
    members = _overlapping_groups(_commute_on_each_qubit(x, z))
    parts, deviations = _split(members, coefficients, covariance)
    if entangle:
        larger = _overlapping_groups(commuting_pairs(x, z))
        split = _split(larger, coefficients, covariance)
        if _LEAST_GAIN * split[1].sum() < deviations.sum():
            members, (parts, deviations) = larger, split
    groups = [_group(x[m], z[m], scale * part) for m, part in zip(members, parts, strict=True)]
    groups[0] = replace(
        groups[0],
        supports=np.vstack([groups[0].supports, np.zeros_like(x[0])]),
        coefficients=np.append(groups[0].coefficients, constant),
    )
    terms = [order[each] for each in members]
    terms[0] = np.append(terms[0], -1 if varies.all() else varies.argmin())
    return Design(groups, scale * deviations, np.concatenate(terms))


def _commute_on_each_qubit(x: Mask, z: Mask) -> Mask:
    letters = np.hstack([x & ~z, x & z, ~x & z]).astype(np.float32)
    commute: Mask = letters @ np.roll(letters, x.shape[1], axis=1).T == 0
    return commute & commute.T


def _overlapping_groups(compatible: Mask) -> list[Integers]:
    """Fill one group after another, in the terms' order: first new terms, then any that fit."""
    new = np.ones(len(compatible), dtype=bool)
    groups = []
    while new.any():
        fits, members = np.ones_like(new), []
        while fits.any():
            wanted = fits & new
            term = (wanted if wanted.any() else fits).argmax()
            members.append(term)
            fits &= compatible[term]
            fits[term] = new[term] = False
        groups.append(np.array(members))
    return groups


def _split(
    members: list[Integers], coefficients: Floats, covariance: Floats
) -> tuple[list[Floats], Floats]:
    """Return each group's part of its terms' coefficients, and its deviation with them.

    The variance is ``sum(part @ covariance @ part / shots)``. It is minimised in turn over the
    parts, with a Lagrange multiplier for each term, and over the shots, which go by the deviations.
    """
    blocks = [covariance[np.ix_(terms, terms)] for terms in members]
    inverses = [np.linalg.inv(block) for block in blocks]
    deviations = np.ones(len(members))
    for _ in range(_SPLITTING_ROUNDS):
        # A group whose coefficients are lost in the others' rounding still needs a share.
        shares = np.maximum(deviations, 1e-9 * deviations.max())
        weights = [share * inverse for share, inverse in zip(shares, inverses, strict=True)]
        system = np.zeros_like(covariance)
        for terms, weight in zip(members, weights, strict=True):
            system[np.ix_(terms, terms)] += weight
        multipliers = cho_solve(cho_factor(system, overwrite_a=True), coefficients)
        parts = [w @ multipliers[terms] for terms, w in zip(members, weights, strict=True)]
        deviations = np.sqrt([p @ block @ p for p, block in zip(parts, blocks, strict=True)])
    return parts, deviations


def _group(x: Mask, z: Mask, coefficients: Floats) -> Group:
    """Return the group of any commuting terms, with the gates that it needs."""
    if _commute_on_each_qubit(x, z).all():
        return Group.of(x, z, coefficients)
    entanglers = _disentangle(x, z)
    circuit = QuantumCircuit(x.shape[1])
    for name, first, second in entanglers:
        getattr(circuit, name)(first, second)
    terms = SparsePauliOp(PauliList.from_symplectic(z, x).evolve(circuit, frame="s"), coefficients)
    group = Group.of(terms.paulis.x, terms.paulis.z, terms.coeffs.real)
    return replace(group, entanglers=entanglers)


def _disentangle(x: Mask, z: Mask) -> tuple[tuple[str, int, int], ...]:
    """Return CX gates and then CZ gates after which commuting terms commute on each qubit."""
    rows = np.hstack([x, z])
    x, z = np.hsplit(rows, 2)
    # Products of the terms, by Gauss-Jordan elimination: each alone flips its pivot qubit.
    pivots: dict[int, int] = {}
    for row in range(len(rows)):
        if x[row].any():
            pivots[row] = int(x[row].argmax())
            others = x[:, pivots[row]] & (np.arange(len(rows)) != row)
            rows[others] ^= rows[row]
    gates = []
    for row, pivot in pivots.items():
        for target in np.flatnonzero(x[row]).tolist():
            if target != pivot:
                gates.append(("cx", pivot, target))
                z[:, pivot] ^= z[:, target]
    for row, pivot in pivots.items():
        gates += [
            ("cz", pivot, other) for other in pivots.values() if other > pivot and z[row, other]
        ]
    return tuple(gates)
