"""From a geometry to integrals in Hartree-Fock orbitals, by PySCF."""

import os
import re
import warnings
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ..core.arrays import Floats
from ..core.errors import InputError
from .geometry import ATOMIC_NUMBERS, CORE_ORBITALS, Geometry
from .integrals import DEGENERATE, Integrals
from .molecule_options import MoleculeOptions, active_orbitals

DEFAULT_BASIS = "sto-3g"
# Beyond this, Hartree-Fock itself takes many minutes.
MAX_BASIS_FUNCTIONS = 400
_SCF_CYCLES = 100
_SCF_TOLERANCE = 1e-11
# The largest subgroups whose symmetries are all signs, for the groups that PySCF does not reduce.
_ABELIAN = {"SO3": "D2h", "Dooh": "D2h", "Coov": "C2v"}


def hartree_fock(geometry: Geometry, options: MoleculeOptions) -> Integrals:
    """Return the integrals of the active orbitals, from RHF or, with unpaired electrons, ROHF."""
    if find_spec("pyscf") is None:
        raise InputError(
            'a geometry needs PySCF: install the extra with pip install "qiskit-hopso[chem]", or '
            'pip install ".[chem]" in a checkout. An FCIDUMP file needs nothing more'
        )
    from pyscf import lib

    molecule = _molecule(geometry, DEFAULT_BASIS if options.basis is None else options.basis)
    neutral = int(molecule.atom_charges().sum())
    electrons = options.electrons(neutral, molecule.nao, geometry.charge, geometry.spin)
    core = sum(
        max(0, CORE_ORBITALS[symbol] - molecule.atom_nelec_core(atom) // 2)
        for atom, symbol in enumerate(geometry.symbols)
    )
    active = active_orbitals(
        electrons, molecule.nao, options.active_space, core * options.freeze_core
    )
    if molecule.nao > MAX_BASIS_FUNCTIONS:
        raise InputError(
            f"{molecule.nao:,} basis functions are too many for Hartree-Fock, the limit is "
            f"{MAX_BASIS_FUNCTIONS}: use a smaller --basis, or give an FCIDUMP file"
        )
    molecule.charge, molecule.spin = neutral - sum(electrons), electrons[0] - electrons[1]
    # Threads would add in a varying order, and a checkpoint needs the same bits again.
    with lib.with_omp_threads(1 if lib.num_threads() > 1 else None):
        integrals = _integrals(_solve(molecule), active)
    return replace(
        integrals,
        total_spin=options.total_spin(geometry.charge, geometry.spin),
        is_active_space=len(active) < molecule.nao,
    )


def _molecule(geometry: Geometry, basis: str) -> Any:
    """Return the atoms with their basis functions, and any core potentials that go with those."""
    from pyscf import gto

    # PySCF would take a path or a text as a basis, and evaluate parts of it as Python.
    if not (isinstance(basis, str) and re.fullmatch(r"[\w+*(), -]+", basis)):
        raise InputError(f"the basis must be a name such as sto-3g or cc-pvdz, got {basis!r}")
    if os.path.isfile(basis):
        raise InputError(f"the basis {basis!r} is also a file here, which is not read: move it")
    functions, potentials = {}, {}
    for symbol in dict.fromkeys(geometry.symbols):
        if not (found := _look_up(gto.basis.load, basis, symbol)):
            light = ATOMIC_NUMBERS[symbol] <= ATOMIC_NUMBERS["Ar"]
            others = "sto-3g, 6-31g or cc-pvdz" if light else "def2-svp"
            raise InputError(f"PySCF knows no basis {basis!r} for {symbol}: try --basis {others}")
        functions[symbol] = found
        if potential := _look_up(gto.basis.load_ecp, basis, symbol):
            potentials[symbol] = potential
    atoms = list(zip(geometry.symbols, geometry.positions.tolist(), strict=True))
    return gto.M(atom=atoms, basis=functions, ecp=potentials, spin=None, verbose=0, parse_arg=False)


def _look_up(load: Any, basis: str, symbol: str) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # It advertises another package.
        try:
            return load(basis, symbol)
        except (RuntimeError, LookupError, OSError, TypeError, ValueError):
            return None


def _solve(molecule: Any) -> Any:
    """Return the symmetric solution, unless there is a lower one without symmetry.

    Symmetric orbitals make most integrals vanish, and fix the mixing of degenerate ones.
    """
    from pyscf import scf

    molecule.build(parse_arg=False)
    settings = {"chkfile": None, "conv_tol": _SCF_TOLERANCE, "max_cycle": _SCF_CYCLES}
    fields = [scf.RHF(each).run(**settings) for each in (*_with_symmetry(molecule), molecule)]
    if not any(field.converged for field in fields):
        fields = [field.newton().run(field.mo_coeff, field.mo_occ) for field in fields]
    if not (solved := [field for field in fields if field.converged]):
        raise InputError(
            "Hartree-Fock did not converge: check the geometry, --charge and --spin, try another "
            "--basis, or give the integrals of another program as an FCIDUMP file"
        )
    return solved[-1] if solved[-1].e_tot < solved[0].e_tot - DEGENERATE else solved[0]


def _with_symmetry(molecule: Any) -> list[Any]:
    """Return the molecule with its point group, if it has one."""
    symmetric = molecule.copy()
    try:
        symmetric.build(symmetry=True, parse_arg=False)
        if subgroup := _ABELIAN.get(symmetric.groupname):
            symmetric.build(symmetry_subgroup=subgroup, parse_arg=False)
    except (RuntimeError, IndexError):  # The geometry is nearly symmetric, but not quite.
        return []
    return [] if symmetric.groupname == "C1" else [symmetric]


def _integrals(field: Any, active: range) -> Integrals:
    from pyscf import ao2mo

    molecule = field.mol
    order = np.lexsort((np.round(field.mo_energy / DEGENERATE), -field.mo_occ))
    if active.stop > len(order):
        raise InputError(
            f"the basis has only {len(order)} independent orbitals at this geometry: give a "
            "smaller --active-space or --basis"
        )
    _warn_of_split_levels(field.mo_energy[order], active)
    core, orbitals = (field.mo_coeff[:, order[part]] for part in (range(active.start), active))
    density, one_body = 2 * core @ core.T, field.get_hcore()
    coulomb, exchange = field.get_jk(molecule, density)
    shielded = one_body + coulomb - exchange / 2
    values, vectors = np.linalg.eigh(field.get_ovlp())
    return Integrals(
        float(molecule.energy_nuc() + np.vdot(density, one_body + shielded) / 2),
        orbitals.T @ shielded @ orbitals,
        ao2mo.restore(1, ao2mo.full(molecule, orbitals), len(active)),
        (molecule.nelec[0] - active.start, molecule.nelec[1] - active.start),
        2 * active.start,
        vectors * np.sqrt(abs(values)) @ vectors.T @ orbitals,
    )


def _warn_of_split_levels(levels: Floats, active: range) -> None:
    edges = [edge for edge in (active.start, active.stop) if 0 < edge < len(levels)]
    if any(abs(levels[edge] - levels[edge - 1]) < DEGENERATE for edge in edges):
        warnings.warn(
            "the active space holds only some of a set of degenerate orbitals, so the energy "
            "depends on which: make it larger or smaller",
            stacklevel=2,
        )
