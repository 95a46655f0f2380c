"""What users choose about a molecule, and whether that is possible and small enough."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from ...run.arrays import Integers
from ...run.checks import finite_number, whole_number
from ...run.errors import InputError
from ..basis_states import MAX_ENTRIES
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
    active_orbitals: Sequence[int] | None = None
    ecp: str | None = None
    unit: str | None = None

    def __post_init__(self) -> None:
        if self.charge is not None and finite_number("charge", self.charge) % 1:
            raise InputError(f"charge must be a whole number, got {self.charge!r}")
        if self.unit not in (None, "angstrom", "bohr"):
            raise InputError(f"unit must be angstrom or bohr, got {self.unit!r}")
        if (listed := self.active_orbitals) is not None:
            if np.ndim(listed) != 1 or not len(listed):
                raise InputError(f"active_orbitals must be a list of numbers, got {listed!r}")
            numbers = sorted(whole_number("each active orbital's number", n) for n in listed)
            if len(set(numbers)) < len(numbers):
                raise InputError(f"--active-orbitals names an orbital twice: {numbers}")
            object.__setattr__(self, "active_orbitals", tuple(numbers))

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

    def active_range(self, electrons: Electrons, orbitals: int, core: int = 0) -> range:
        """Return the places to simulate in `orbital_order`, where `core` of them must stay full."""
        if (listed := self.active_orbitals) is None:
            return _active_range(electrons, orbitals, self.active_space, core)
        alpha, beta = electrons
        if listed[-1] > orbitals:
            raise InputError(f"--active-orbitals names {listed[-1]}, but there are {orbitals}")
        if missing := [n for n in range(beta + 1, alpha + 1) if n not in listed]:
            raise InputError(f"orbital {missing[0]} is half full: add it to --active-orbitals")
        if not (count := sum((n <= alpha) + (n <= beta) for n in listed)):
            raise InputError(f"--active-orbitals needs an occupied orbital, from 1 to {alpha}")
        if self.active_space is not None and not np.array_equal(
            self.active_space, (count, len(listed))
        ):
            raise InputError(
                f"--active-orbitals has {count} electrons in {len(listed)} orbitals: leave out "
                "--active-space, which says otherwise"
            )
        return _active_range(electrons, orbitals, (count, len(listed)), 0)

    def orbital_order(
        self, electrons: Electrons, orbitals: int, core: Sequence[int] | Integers = ()
    ) -> Integers:
        """Return the order that puts the core first, and the active orbitals side by side."""
        places = np.arange(orbitals)
        ranks = np.where(np.isin(places, core), -1, 0)
        if self.active_orbitals is not None:
            listed = np.isin(places + 1, self.active_orbitals)
            if (both := places[listed & (ranks < 0)]).size:
                raise InputError(f"orbital {both[0] + 1} is in the core: leave out --freeze-core")
            ranks = np.where(listed, 0, np.where(places < electrons[1], -1, 1))
        return np.argsort(ranks, kind="stable")

    def applied_to(self, integrals: Integrals) -> Integrals:
        """Return the chosen electrons and orbitals of a file's integrals."""
        for name in ("basis", "ecp", "unit"):
            if getattr(self, name) is not None:
                raise InputError(f"an FCIDUMP file has its integrals already: leave out --{name}")
        if self.freeze_core:
            raise InputError("an FCIDUMP file has no atoms to tell the core by: use --active-space")
        (alpha, beta), size = integrals.electrons, len(integrals.one_body)
        electrons = self.electrons(alpha + beta, size, 0, alpha - beta)
        active = self.active_range(electrons, size)
        chosen = replace(
            integrals,
            electrons=electrons,
            total_spin=self.total_spin(0, integrals.total_spin),
            # Like the file's spin, its symmetry holds only for its own electrons.
            irrep=None if self.charge else integrals.irrep,
        ).in_energy_order()
        # Hartree-Fock orbitals are the author's choice, even if they are of other electrons.
        if not chosen.is_hartree_fock() and not integrals.in_energy_order().is_hartree_fock():
            chosen = chosen.in_hartree_fock_orbitals()
        if self.active_orbitals is not None:
            chosen = chosen.reordered(self.orbital_order(electrons, size))
        return chosen.restricted(active)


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


def _active_range(
    electrons: Electrons, orbitals: int, active_space: tuple[int, int] | None, core: int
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
