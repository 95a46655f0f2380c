"""A molecule's electrons in a set of orbitals."""

from dataclasses import dataclass, replace
from itertools import combinations
from math import comb

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from ...run.arrays import Floats, Integers
from ...run.errors import InputError
from .fermions import jordan_wigner
from .scf import DEGENERATE, MeanField, lowest_solution, refined

# In hartree. A smaller integral is one that symmetry forbids, but for the rounding of orbitals.
_NEGLIGIBLE = 1e-9
# In hartree. Loosely converged or density-fitted orbitals leave this much off the Fock diagonal.
_NEARLY_DIAGONAL = 1e-3

# The numbers of alpha and of beta electrons. The first is not the smaller.
Electrons = tuple[int, int]


@dataclass(frozen=True)
class Integrals:
    """The electronic Hamiltonian in real orbitals, of which Hartree-Fock fills the first.

    Attributes:
        constant: The nuclear repulsion, and the energy of the frozen electrons.
        one_body: h[p, q].
        two_body: (pq|rs), in chemists' order.
        frozen_electrons: The electrons in orbitals that were left out.
        orbitals: Each orbital, as a column, in orthogonalised atomic orbitals, if that is known.
        total_spin: Twice the total spin, if it was stated. With None, any spin will do.
        irreps: Each orbital's irrep, as numbers that multiply by XOR, if that is known.
        irrep: The irrep that the state must have, if one was requested.
        is_active_space: Whether orbitals were left out.
    """

    constant: float
    one_body: Floats
    two_body: Floats
    electrons: Electrons
    frozen_electrons: int = 0
    orbitals: Floats | None = None
    total_spin: int | None = None
    irreps: Integers | None = None
    irrep: int | None = None
    is_active_space: bool = False

    @property
    def occupations(self) -> Integers:
        """The electrons that Hartree-Fock puts into each orbital."""
        places = np.arange(len(self.one_body))
        return (places < self.electrons[0]).astype(np.int64) + (places < self.electrons[1])

    @property
    def hartree_fock_state(self) -> str:
        """The start's bits, with qubit 0 last. The alpha orbitals have the lower qubits."""
        return "".join(("1" * count).zfill(len(self.one_body)) for count in self.electrons[::-1])

    def operator(self) -> SparsePauliOp:
        """Return the Hamiltonian on qubits."""
        size = len(self.one_body)
        one, two = (
            np.where(abs(integrals) > _NEGLIGIBLE, integrals, 0.0)
            for integrals in (self.one_body, self.two_body)
        )
        pairs = np.indices(one.shape).reshape(2, -1).T
        p, q, r, s = np.indices(two.shape).reshape(4, -1)
        rows = np.column_stack([p, r, s, q])
        # Two electrons of one spin: each pair once, with its exchange term.
        alike = ((two - two.transpose(0, 3, 2, 1)).ravel()) * ((p < r) & (q < s))
        return jordan_wigner(
            2 * size,
            (np.array([self.constant]), np.zeros((1, 0), np.int64)),
            (one.ravel(), pairs),
            (one.ravel(), pairs + size),
            (alike, rows),
            (alike, rows + size),
            (two.ravel(), rows + np.array([0, size, size, 0])),
        )

    def restricted(self, active: range) -> "Integrals":
        """Return the same molecule with only these orbitals free."""
        core, kept = slice(active.start), slice(active.start, active.stop)
        coulomb = np.einsum("pqii->pq", self.two_body[:, :, core, core])
        field = 2 * coulomb - np.einsum("piiq->pq", self.two_body[:, core, core, :])
        return replace(
            self,
            constant=self.constant + float(np.trace((2 * self.one_body + field)[core, core])),
            one_body=(self.one_body + field)[kept, kept],
            two_body=self.two_body[kept, kept, kept, kept],
            electrons=(self.electrons[0] - active.start, self.electrons[1] - active.start),
            frozen_electrons=self.frozen_electrons + 2 * active.start,
            orbitals=None if self.orbitals is None else self.orbitals[:, kept],
            irreps=None if self.irreps is None else self.irreps[kept],
            is_active_space=self.is_active_space or len(active) < len(self.one_body),
        )

    def in_energy_order(self) -> "Integrals":
        """Put the occupied orbitals first. Some programs list them by symmetry instead."""
        occupations = self.occupations
        while True:
            swaps = [occupations.copy() for _ in range(1 + comb(len(occupations), 2))]
            for swap, (p, q) in zip(swaps[1:], combinations(range(len(swaps[0])), 2), strict=True):
                swap[[p, q]] = swap[[q, p]]
            energies = self._determinant_energies(np.array(swaps))
            if energies.min() > energies[0] - DEGENERATE:
                break
            occupations = swaps[energies.argmin()]
        levels = np.round(self._levels(occupations) / DEGENERATE)
        return self.reordered(np.lexsort((levels, -occupations)))

    def reordered(self, order: Integers) -> "Integrals":
        """Return the same molecule with its orbitals in this order."""
        return self._rotated(np.eye(len(order))[:, order])

    def is_hartree_fock(self) -> bool:
        """Return whether the orbitals are canonical Hartree-Fock ones, with the lowest filled."""
        field, occupations = self._mean_field(), self.occupations
        _, focks = field.evaluate(np.eye(len(occupations)))
        levels = self._levels(occupations)
        if levels[occupations == 2].max(initial=-np.inf) > levels[occupations == 0].min(
            initial=np.inf
        ):
            return False
        # With open shells, programs make either spin's matrix diagonal, or their mean.
        couplings = abs(np.triu([*focks, focks.mean(axis=0)], 1))
        shells = (couplings[:, occupations == n][:, :, occupations == n] for n in range(3))
        worst = max(shell.max(axis=(1, 2), initial=0).min() for shell in shells)
        return bool(max(worst, abs(field.slopes(focks)).max() / 4) < _NEARLY_DIAGONAL)

    def in_hartree_fock_orbitals(self) -> "Integrals":
        """Rotate to the lowest Hartree-Fock solution, a symmetric one if that is as low."""
        field, own = self._mean_field(), np.eye(len(self.one_body))
        if self.irreps is not None:
            lowest = lowest_solution(field, [own], self.irreps)
        else:
            lowest = lowest_solution(field, [own, np.linalg.eigh(self.one_body)[1]])
            couplings = abs(self.one_body) + abs(field.evaluate(own)[1]).sum(axis=0)
            count, blocks = connected_components(couplings > _NEGLIGIBLE)
            if count > 1:
                symmetric = lowest_solution(field, [own], blocks, lowest.energy)
                if symmetric.energy < lowest.energy + DEGENERATE:
                    lowest = symmetric
        if not (lowest := refined(field, lowest)).converged:
            raise InputError(
                "the orbitals are not Hartree-Fock orbitals, and Hartree-Fock did not converge: "
                "write the file from RHF or ROHF orbitals"
            )
        return self._rotated(lowest.orbitals)

    def aligned(self, previous: Floats) -> "Integrals":
        """Order and sign the orbitals to resemble the `orbitals` of a neighbouring geometry.

        Degenerate ones are also mixed. Occupations stay apart, so no energy changes.
        """
        assert self.orbitals is not None
        occupations = self.occupations
        overlaps = self.orbitals.T @ previous * (occupations[:, None] == occupations)
        levels = self._levels(occupations) + occupations * 1e3
        alike = abs(levels[:, None] - levels) < DEGENERATE
        sets = alike.argmax(axis=1)
        shares = alike @ overlaps**2 + (occupations[:, None] == occupations)
        _, places = linear_sum_assignment(shares, maximize=True)
        rotation = np.zeros_like(overlaps)
        for first in np.unique(sets):
            block = np.ix_(sets == first, places[sets == first])
            left, _, right = np.linalg.svd(overlaps[block])
            rotation[block] = left @ right
        return self._rotated(rotation)

    def _mean_field(self) -> MeanField:
        pairs = self.one_body.size
        direct = self.two_body.reshape(pairs, pairs)
        crossed = self.two_body.transpose(0, 2, 1, 3).reshape(pairs, pairs)

        def contract(densities: Floats) -> tuple[Floats, Floats]:
            rows, shape = densities.reshape(-1, pairs), densities.shape
            return (rows @ direct).reshape(shape), (rows @ crossed).reshape(shape)

        return MeanField(self.one_body, contract, self.electrons)

    def _coulomb_and_exchange(self) -> tuple[Floats, Floats]:
        return np.einsum("ppqq->pq", self.two_body), np.einsum("pqqp->pq", self.two_body)

    def _levels(self, occupations: Integers) -> Floats:
        """The diagonal of the Fock matrix, averaged over the spins."""
        coulomb, exchange = self._coulomb_and_exchange()
        levels: Floats = np.diag(self.one_body) + (coulomb - exchange / 2) @ occupations
        return levels

    def _determinant_energies(self, occupations: Integers) -> Floats:
        coulomb, exchange = self._coulomb_and_exchange()
        pairs = occupations @ coulomb * occupations
        for held in (occupations > 0, occupations > 1):
            pairs -= held @ exchange * held
        energies: Floats = occupations @ np.diag(self.one_body) + pairs.sum(axis=1) / 2
        return energies

    def _rotated(self, rotation: Floats) -> "Integrals":
        two_body = self.two_body
        for _ in range(4):
            two_body = np.tensordot(two_body, rotation, (0, 0))
        return replace(
            self,
            one_body=rotation.T @ self.one_body @ rotation,
            two_body=two_body,
            orbitals=None if self.orbitals is None else self.orbitals @ rotation,
            irreps=None if self.irreps is None else self.irreps[abs(rotation).argmax(axis=0)],
        )
