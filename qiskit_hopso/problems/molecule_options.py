"""What users choose about a molecule, and whether that is possible and small enough."""

from dataclasses import dataclass, replace
from math import comb

import numpy as np

from ..core.checks import finite_number, whole_number
from ..core.errors import InputError
from .basis_states import MAX_ENTRIES
from .integrals import Electrons, Integrals

# Two qubits each: as many as Aer's state vector holds.
MAX_ORBITALS = 14


@dataclass(frozen=True)
class MoleculeOptions:
    """The keywords of `load_hamiltonian`."""

    basis: str | None = None
    charge: int | None = None
    spin: int | None = None
    active_space: tuple[int, int] | None = None
    freeze_core: bool = False

    def __post_init__(self) -> None:
        if self.charge is not None and finite_number("charge", self.charge) % 1:
            raise InputError(f"charge must be a whole number, got {self.charge!r}")

    def electrons(self, neutral: int, orbitals: int, charge: int, spin: int | None) -> Electrons:
        """Return the alpha and beta electrons. The file's spin holds only for the file's charge."""
        if self.charge is not None and self.charge != charge:
            charge, spin = int(self.charge), None
        return split_electrons(neutral - charge, spin if self.spin is None else self.spin, orbitals)

    def total_spin(self, charge: int, spin: int | None) -> int | None:
        """Return twice the total spin, if the options or the file state it."""
        if self.spin is not None:
            return int(self.spin)
        return spin if self.charge in (None, charge) else None

    def applied_to(self, integrals: Integrals) -> Integrals:
        """Return the chosen electrons and orbitals of a file's integrals."""
        if self.basis is not None:
            raise InputError("an FCIDUMP file has its basis already: leave out --basis")
        if self.freeze_core:
            raise InputError("an FCIDUMP file has no atoms to tell the core by: use --active-space")
        (alpha, beta), size = integrals.electrons, len(integrals.one_body)
        electrons = self.electrons(alpha + beta, size, 0, alpha - beta)
        active = active_orbitals(electrons, size, self.active_space)
        chosen = replace(
            integrals,
            electrons=electrons,
            total_spin=self.total_spin(0, integrals.total_spin),
            # Like the file's spin, its symmetry holds only for its own electrons.
            irrep=None if self.charge else integrals.irrep,
        )
        return chosen.in_energy_order().restricted(active)


def split_electrons(total: int, spin: int | None, orbitals: int) -> Electrons:
    """Return the alpha and beta electrons, with `spin` unpaired; by default as few as can be."""
    if not 1 <= total <= 2 * orbitals:
        raise InputError(
            f"the charge leaves {total} electrons, but the orbitals take from 1 to "
            f"{2 * orbitals}: check --charge"
        )
    spin = total % 2 if spin is None else whole_number("spin", spin, minimum=0)
    possible = range(total % 2, min(total, 2 * orbitals - total) + 1, 2)
    if spin not in possible:
        choices = " or ".join(map(str, possible[:3]))
        raise InputError(
            f"spin {spin} is impossible for {total} electrons in {orbitals} orbitals: --spin "
            f"counts the unpaired electrons, so give {choices}, or another --charge"
        )
    return (total + spin) // 2, (total - spin) // 2


def active_orbitals(
    electrons: Electrons, orbitals: int, active_space: tuple[int, int] | None, core: int = 0
) -> range:
    """Return the orbitals to simulate. Those before them stay full, and those after them empty.

    Args:
        active_space: The numbers of electrons and of orbitals, or None for all but the core.
        core: How many orbitals must stay full.
    """
    alpha, beta = electrons
    if core > beta or core == alpha:
        raise InputError("too few electrons are left outside the core: leave out --freeze-core")
    active = range(core, orbitals)
    if active_space is not None:
        active = _chosen(electrons, orbitals, active_space, core)
    if not _fits(electrons, active):
        smaller = _largest_that_fits(electrons, active)
        advice = "a lower --spin"
        if smaller is not None:
            advice = f"--active-space {alpha + beta - 2 * smaller.start},{len(smaller)}"
        raise InputError(
            f"{alpha + beta - 2 * active.start} electrons in {len(active)} orbitals "
            f"({2 * len(active)} qubits) are too large to simulate: try {advice}"
        )
    return active


def _chosen(electrons: Electrons, orbitals: int, active_space: tuple[int, int], core: int) -> range:
    if np.shape(active_space) != (2,):
        raise InputError(f"active_space must be (electrons, orbitals), got {active_space!r}")
    count, size = (whole_number("each number of active_space", number) for number in active_space)
    alpha, beta = electrons
    possible = range(alpha - beta or 2, alpha + beta - 2 * core + 1, 2)
    if count not in possible:
        kind = "an odd" if possible[0] % 2 else "an even"
        raise InputError(
            f"the active space cannot have {count} electrons: give {kind} number from "
            f"{possible[0]} to {possible[-1]}"
        )
    frozen = (alpha + beta - count) // 2
    if not alpha <= frozen + size <= orbitals:
        raise InputError(
            f"an active space of {count} electrons cannot have {size} orbitals: give from "
            f"{alpha - frozen} to {orbitals - frozen}"
        )
    return range(frozen, frozen + size)


def _fits(electrons: Electrons, active: range) -> bool:
    """Whether the matrix among the determinants is small enough, even without any symmetry."""
    size = len(active)
    if size > MAX_ORBITALS:
        return False
    counts = [count - active.start for count in electrons]
    singles = [count * (size - count) for count in counts]
    doubles = sum(comb(count, 2) * comb(size - count, 2) for count in counts)
    neighbours = sum(singles) + singles[0] * singles[1] + doubles
    return comb(size, counts[0]) * comb(size, counts[1]) * neighbours <= 2 * MAX_ENTRIES


def _largest_that_fits(electrons: Electrons, active: range) -> range | None:
    """Drop full or empty orbitals, whichever are more, from the ends."""
    alpha, beta = electrons
    while not _fits(electrons, active):
        full, empty = beta - active.start, active.stop - alpha
        if not full and not empty:
            return None
        active = active[1:] if full > empty else active[:-1]
    return active
