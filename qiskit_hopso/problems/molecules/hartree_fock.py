"""From a geometry to integrals in Hartree-Fock orbitals, by PySCF."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from ...run.arrays import Floats, Integers
from ...run.errors import InputError
from .basis_sets import build_molecule, core_counts, core_orbitals
from .geometry import Geometry
from .integrals import Integrals
from .options import MoleculeOptions
from .scf import DEGENERATE, MeanField, Solution, lowest_solution, refined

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

    if options.unit not in (None, geometry.unit):
        raise InputError(f"the geometry was read in {geometry.unit}, not in {options.unit}")
    basis = DEFAULT_BASIS if options.basis is None else options.basis
    molecule = build_molecule(geometry, basis, options.ecp)
    neutral = int(molecule.atom_charges().sum())
    electrons = options.electrons(neutral, molecule.nao, geometry.charge, geometry.spin)
    core = int(core_counts(molecule).sum()) if options.freeze_core else 0
    active = options.active_range(electrons, molecule.nao, core)
    if molecule.nao > MAX_BASIS_FUNCTIONS:
        raise InputError(
            f"{molecule.nao:,} basis functions are too many for Hartree-Fock, the limit is "
            f"{MAX_BASIS_FUNCTIONS}: use a smaller --basis, or give an FCIDUMP file"
        )
    molecule.charge, molecule.spin = neutral - sum(electrons), electrons[0] - electrons[1]
    # Threads would add in a varying order, and a checkpoint needs the same bits again.
    with lib.with_omp_threads(1 if lib.num_threads() > 1 else None):
        field, solution = _solve(molecule)
        size = len(solution.levels)
        if max(active.stop, *options.active_orbitals or [0]) > size:
            raise InputError(
                f"the basis has only {size} independent orbitals at this geometry: give a "
                "smaller --active-space or --basis"
            )
        frozen = core_orbitals(molecule, solution.orbitals, solution.levels) if core else ()
        order = options.orbital_order(electrons, size, frozen)
        _warn_of_split_levels(solution.levels[order], active)
        integrals = _integrals(field, solution.orbitals, order, active)
    return replace(
        integrals,
        total_spin=options.total_spin(geometry.charge, geometry.spin),
        is_active_space=len(active) < size,
    )


def _solve(molecule: Any) -> tuple[Any, Solution]:
    """Return PySCF's SCF object and the lowest solution, a symmetric one if that is as low.

    Symmetric orbitals make most integrals vanish, and fix the mixing of degenerate ones.
    """
    from pyscf import scf

    molecule.build(parse_arg=False)
    settings = {"chkfile": None, "conv_tol": _SCF_TOLERANCE, "max_cycle": _SCF_CYCLES}
    fields = [scf.RHF(each).run(**settings) for each in (*_with_symmetry(molecule), molecule)]
    if not any(field.converged for field in fields):
        fields = [field.newton().run(field.mo_coeff, field.mo_occ) for field in fields]
    plain, usual = fields[-1], [_solution(field) for field in fields]
    mean_field = MeanField(plain.get_hcore(), lambda d: plain.get_jk(molecule, d), molecule.nelec)
    starts = [solution.orbitals for solution in usual]
    lowest = lowest_solution(mean_field, [*starts, _core_guess(mean_field, starts[-1])])
    # PySCF's own orbitals come first, since checkpoints know a problem by its integrals' bits.
    for field, solution in zip(fields, usual, strict=True):
        if solution.converged and solution.energy < lowest.energy + DEGENERATE:
            return field, solution
    if len(usual) > 1:
        as_low = lowest.energy + DEGENERATE
        symmetric = _symmetric_solutions(mean_field, usual[0], lowest.energy)
        lowest = next((each for each in symmetric if each.energy < as_low), lowest)
    if not (lowest := refined(mean_field, lowest)).converged:
        raise InputError(
            "Hartree-Fock did not converge: check the geometry, --charge and --spin, try another "
            "--basis, or give the integrals of another program as an FCIDUMP file"
        )
    return plain, lowest


def _symmetric_solutions(field: MeanField, start: Solution, goal: float) -> Iterator[Solution]:
    """Yield the lowest solution in the point group, then one in each subgroup of half its size."""
    irreps = start.irreps
    best = lowest_solution(field, [start.orbitals], irreps, goal)
    yield best
    # Irreps multiply by XOR. A subgroup does not tell apart those that differ by one of them.
    for lost in np.unique(irreps[:, None] ^ irreps)[1:]:
        yield lowest_solution(
            field, [best.orbitals], np.minimum(best.irreps, best.irreps ^ lost), np.inf
        )


def _solution(field: Any) -> Solution:
    order = np.lexsort((np.round(field.mo_energy / DEGENERATE), -field.mo_occ))
    irreps = field.get_orbsym(field.mo_coeff) if field.mol.symmetry else np.zeros_like(order)
    return Solution(
        field.e_tot - field.energy_nuc(),
        np.asarray(field.mo_coeff)[:, order],
        np.asarray(field.mo_energy)[order],
        np.asarray(irreps)[order],
        field.converged,
    )


def _core_guess(field: MeanField, orbitals: Floats) -> Floats:
    guess: Floats = orbitals @ np.linalg.eigh(orbitals.T @ field.one_body @ orbitals)[1]
    return guess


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


def _integrals(field: Any, every: Floats, order: Integers, active: range) -> Integrals:
    from pyscf import ao2mo

    molecule = field.mol
    core, orbitals = (every[:, order[part]] for part in (range(active.start), active))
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
    if (abs(levels[active, None] - np.delete(levels, active)) < DEGENERATE).any():
        warnings.warn(
            "the active space holds only some of a set of degenerate orbitals, so the energy "
            "depends on which: make it larger or smaller",
            stacklevel=2,
        )
