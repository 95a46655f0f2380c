"""Where a molecule's atoms are."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from ...run.arrays import Floats
from ...run.errors import InputError

_PERIODS = (
    "H He",
    "Li Be B C N O F Ne",
    "Na Mg Al Si P S Cl Ar",
    "K Ca Sc Ti V Cr Mn Fe Co Ni Cu Zn Ga Ge As Se Br Kr",
    "Rb Sr Y Zr Nb Mo Tc Ru Rh Pd Ag Cd In Sn Sb Te I Xe",
    "Cs Ba La Ce Pr Nd Pm Sm Eu Gd Tb Dy Ho Er Tm Yb Lu Hf Ta W Re Os Ir Pt Au Hg Tl Pb Bi Po "
    "At Rn",
    "Fr Ra Ac Th Pa U Np Pu Am Cm Bk Cf Es Fm Md No Lr Rf Db Sg Bh Hs Mt Ds Rg Cn Nh Fl Mc Lv "
    "Ts Og",
)
ATOMIC_NUMBERS = {symbol: z for z, symbol in enumerate(" ".join(_PERIODS).split(), start=1)}
# For each element, the s, p, d and f shells of the noble gas before it.
CORE_SHELLS = {
    symbol: (row, max(0, row - 1), max(0, row - 3), max(0, row - 5))
    for row, period in enumerate(_PERIODS)
    for symbol in period.split()
}
# In angstrom. The bohr is PySCF's.
UNITS = {"angstrom": 1.0, "bohr": 0.52917721092, "nm": 10.0, "pm": 0.01}
# In angstrom. The shortest bond, that of H2, is seven times as long.
_CLOSEST = 0.1


@dataclass(frozen=True)
class Geometry:
    """Atoms and their positions in angstrom.

    Attributes:
        charge, spin: What the file says of the charge and the unpaired electrons.
        unit: What the positions were converted from.
    """

    symbols: tuple[str, ...]
    positions: Floats
    charge: int = 0
    spin: int | None = None
    unit: str = "angstrom"

    def __post_init__(self) -> None:
        if close := KDTree(self.positions).query_pairs(_CLOSEST * (1 - 1e-9)):
            first, second = min(close)
            raise InputError(
                f"atoms {first + 1} and {second + 1} overlap, {self.distance(first, second):.2g} "
                "angstrom apart: check for a repeated line, and --unit"
            )

    def distance(self, first: int, second: int) -> float:
        """Return the distance of two atoms, which are counted from 0."""
        return float(np.linalg.norm(self.positions[second] - self.positions[first]))

    def with_bond(self, first: int, second: int, length: float) -> "Geometry":
        """Return the geometry with the second atom moved along its line from the first.

        The atoms beyond it move too. The bonds are taken to be the shortest that join all atoms.
        """
        tree = minimum_spanning_tree(cdist(self.positions, self.positions)).toarray()
        moving = np.arange(len(tree)) == second
        if tree[first, second] or tree[second, first]:
            tree[first, second] = tree[second, first] = 0
            _, parts = connected_components(tree, directed=False)
            moving = parts == parts[second]
        bond = self.positions[second] - self.positions[first]
        shift = bond * (length / self.distance(first, second) - 1)
        return replace(self, positions=self.positions + np.outer(moving, shift))
