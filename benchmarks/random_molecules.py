"""Solve molecules drawn at random, and compare each with a calculation by PySCF alone.

The reference shares none of the package's set-up: it is CASCI, diagonalised whole for each spin,
on the lowest of many second-order SCF runs that follow their instabilities. Each molecule is then
solved by the ``vqe`` command, with its defaults. The figures go to random_molecules.json and
the docs. It takes about ten minutes, with OMP_NUM_THREADS=1.
"""

import argparse
import io
import json
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np
import pages
import pyscf
from pyscf import ao2mo, fci
from pyscf.data import elements, nist, radii
from scipy.linalg import expm

from qiskit_hopso.benchmark.environment import current_environment
from qiskit_hopso.cli import main as command

SAVED = Path(__file__).with_suffix(".json")
CHEMICAL_ACCURACY = 1.6e-3
KINDS = ("ions", "radicals", "stretched bonds", "first-row metals", "core potentials")
LIGHT = ["Li", "Be", "B", "C", "N", "O", "F", "Na", "Mg", "Al", "Si", "P", "S", "Cl"]
METALS = ["Sc", "Ti", "V", "Cr", "Mn", "Fe", "Co", "Ni", "Cu", "Zn"]
# Each basis with its core potential, as PySCF must be told, and elements that it has.
VALENCE_BASES = {
    "ccecp-cc-pvdz": ({"ecp": "ccecp"}, ["C", "N", "O", "S", "Cl"]),
    "bfd-vdz": ({"ecp": "bfd"}, ["C", "O", "F", "Si", "P"]),
    "gth-dzvp": ({"pseudo": "gth-hf"}, ["C", "N", "O"]),
    "lanl2dz": ({"ecp": "lanl2dz"}, ["S", "Br", "I", "Ag"]),
    "def2-svp": ({"ecp": "def2-svp"}, ["Rb", "Te", "I"]),
}
COMMENTS = (
    "{charge} {multiplicity}",
    "charge={charge} mult={multiplicity}",
    '{{"charge": {charge}, "multiplicity": {multiplicity}}}',
)
GUESSES = ("minao", "1e", "vsap")
RANDOM_STARTS = 10
# In hartree. An active space that parts closer levels has no one energy, and is drawn again.
LEAST_GAP = 2e-3

Molecule = dict[str, Any]


def draw(kind: str, rng: np.random.Generator) -> Molecule:
    """Return atoms around a central one, with a basis, a charge and perhaps a spin."""
    basis, potential = str(rng.choice(["sto-3g", "3-21g", "6-31g", "cc-pvdz"])), {}
    centre, partners = rng.choice(LIGHT), [["H"], ["H", "H"], [rng.choice(LIGHT[:7])]]
    if kind == "first-row metals":
        basis, centre = str(rng.choice(["sto-3g", "3-21g", "6-31g"])), rng.choice(METALS)
        partners = [[], ["H"], ["H"], [rng.choice(["O", "F"])]]
    elif kind == "core potentials":
        basis = str(rng.choice(list(VALENCE_BASES)))
        potential, centres = VALENCE_BASES[basis]
        centre, partners = rng.choice(centres), partners[:2]
    atoms, angle = [(str(centre), [0.0, 0.0, 0.0])], rng.uniform(1.6, 2.6)
    for number, symbol in enumerate(partners[rng.integers(len(partners))]):
        stretch = rng.uniform(1.5, 2.8) if kind == "stretched bonds" else rng.uniform(0.9, 1.1)
        length = (
            stretch * nist.BOHR * sum(radii.COVALENT[pyscf.gto.charge(s)] for s in (centre, symbol))
        )
        position = length * np.array([0, np.sin(number * angle), np.cos(number * angle)])
        atoms.append((str(symbol), position.round(4).tolist()))
    neutral = sum(elements.charge(symbol) for symbol, _ in atoms)
    charges = {"ions": [-1, 1, 1, 2], "radicals": [1 - neutral % 2]}.get(kind, [0, 0, 0, 1])
    charge = int(rng.choice(charges))
    spin = (neutral - charge) % 2 + 2 * int(rng.integers(3 if kind == "first-row metals" else 2))
    return {
        "kind": kind,
        "atoms": atoms,
        "basis": basis,
        "potential": potential,
        "charge": charge,
        "spin": spin if rng.random() < 0.7 else None,
    }


def lowest_scf(molecule: Molecule, rng: np.random.Generator) -> Any:
    """Return the lowest stable RHF or ROHF solution, from several guesses and random orbitals."""
    settings = {key: molecule[key] for key in ("basis", "charge", "spin")} | molecule["potential"]
    mol = pyscf.M(atom=molecule["atoms"], verbose=0, **settings)
    best = None
    for guess in (*GUESSES, *[None] * RANDOM_STARTS):
        field = mol.RHF().set(chkfile=None, conv_tol=1e-10)
        if best is None or guess:
            field.run(init_guess=guess or "minao")
            orbitals, occupations = field.mo_coeff, field.mo_occ
        else:
            near = abs(np.arange(len(best.mo_occ)) - sum(mol.nelec) / 2) < 9
            angles = rng.normal(0, 0.3, (len(near),) * 2) * np.outer(near, near)
            orbitals, occupations = best.mo_coeff @ expm(angles - angles.T), best.mo_occ
        field = field.newton().run(orbitals, occupations)
        for _ in range(5):
            if best is not None and field.e_tot > best.e_tot - 1e-7:
                break
            orbitals, _, stable, _ = field.stability(return_status=True)
            if stable:
                break
            field.run(orbitals, field.mo_occ)
        if best is None or (field.converged and field.e_tot < best.e_tot):
            best = field
    return best


def reference(
    molecule: Molecule, rng: np.random.Generator, most_orbitals: int = 7
) -> Molecule | None:
    """Draw an active space, and return it with the lowest energy of each spin in it."""
    field = lowest_scf(molecule, rng)
    alpha, beta = field.mol.nelec
    levels = np.einsum("pi,pq,qi->i", field.mo_coeff, field.get_fock(), field.mo_coeff)
    order = np.lexsort((levels, -field.mo_occ))
    gaps = abs(np.diff(levels[order], prepend=-np.inf, append=np.inf))
    spaces = [
        (first, size)
        for first in range(beta + (alpha > beta))
        for size in range(4, most_orbitals + 1)
        if alpha <= first + size <= len(levels) and (alpha < first + size or first < beta < alpha)
        if min(gaps[first], gaps[first + size]) > LEAST_GAP
    ]
    if not spaces:
        return None
    first, size = spaces[rng.integers(len(spaces))]
    electrons = alpha - first, beta - first
    casci, orbitals = field.CASCI(size, electrons), field.mo_coeff[:, order]
    one_body, constant = casci.get_h1eff(orbitals)
    two_body = ao2mo.restore(1, casci.get_h2eff(orbitals), size)
    halved = fci.direct_spin1.absorb_h1e(one_body, two_body, size, electrons, 0.5)
    units = np.eye(np.prod([fci.cistring.num_strings(size, count) for count in electrons]))
    matrix = np.array(
        [fci.direct_spin1.contract_2e(halved, u, size, electrons).ravel() for u in units]
    )
    squares, vectors = np.linalg.eigh(
        [fci.spin_op.contract_ss(u, size, electrons).ravel() for u in units]
    )
    spins = np.rint(np.sqrt(1 + 4 * squares) - 1).astype(int)
    blocks = {str(spin): vectors[:, spins == spin] for spin in np.unique(spins)}
    return {
        "active_space": f"{sum(electrons)},{size}",
        "scf": field.e_tot,
        "by_spin": {
            s: constant + np.linalg.eigvalsh(v.T @ matrix @ v)[0] for s, v in blocks.items()
        },
    }


def solve(molecule: Molecule, number: int) -> Molecule:
    """Run ``vqe``. The charge, the spin and the unit reach it in several ways, in turn."""
    charge, spin, in_bohr = molecule["charge"], molecule["spin"], number % 3 == 0
    flags = [f"--basis={molecule['basis']}", f"--active-space={molecule['active_space']}"]
    comment = "units=bohr" * in_bohr
    if spin is not None and number % 4:
        stated = COMMENTS[number % 4 - 1].format(charge=charge, multiplicity=spin + 1)
        comment = f"{stated} {comment}"
    else:
        flags += [f"--charge={charge}"] + [f"--spin={spin}"] * (spin is not None)
    scale = 1 / nist.BOHR if in_bohr else 1
    rows = [" ".join([s, *(f"{scale * x:.10f}" for x in xyz)]) for s, xyz in molecule["atoms"]]
    output, messages, started = io.StringIO(), io.StringIO(), time.process_time()
    with (
        tempfile.TemporaryDirectory() as folder,
        redirect_stdout(output),
        redirect_stderr(messages),
    ):
        path = Path(folder, "molecule.xyz")
        path.write_text("\n".join([str(len(rows)), comment, *rows]), encoding="utf-8")
        status = command(["vqe", str(path), *flags, "--json", "--quiet", "--seed=0"])
    if status:
        return {"status": status, "message": messages.getvalue()}
    fields, seconds = json.loads(output.getvalue()), round(time.process_time() - started, 1)
    names = ("energy", "exact_energy", "hartree_fock_energy", "spin_squared")
    return {"status": 0, "cpu_seconds": seconds} | {name: fields[name] for name in names}


def error(molecule: Molecule) -> float:
    energies, spin = molecule["by_spin"], molecule["spin"]
    expected = min(energies.values()) if spin is None else energies[str(spin)]
    return float(molecule["result"]["energy"] - expected)


def verdict(molecule: Molecule) -> str:
    """A spin is right if it is pure, and is the stated one or else has a state as low as any."""
    result, energies = molecule["result"], molecule["by_spin"]
    if result["status"]:
        return "refused" if result["status"] == 2 else "wrong"
    lowest = [int(s) for s, e in energies.items() if e < min(energies.values()) + CHEMICAL_ACCURACY]
    allowed = lowest if molecule["spin"] is None else [molecule["spin"]]
    pure = any(abs(result["spin_squared"] - spin * (spin + 2) / 4) < 0.01 for spin in allowed)
    return "right" if pure and abs(error(molecule)) < CHEMICAL_ACCURACY else "wrong"


def text(molecules: list[Molecule]) -> str:
    lines = [
        "| kind | right | refused | wrong | largest error | median seconds | most seconds |",
        "| --- | ---: | ---: | ---: | ---: | ---: | ---: |",
    ]
    for kind in KINDS:
        own = [each for each in molecules if each["kind"] == kind]
        solved = [each for each in own if not each["result"]["status"]]
        counts = [list(map(verdict, own)).count(word) for word in ("right", "refused", "wrong")]
        seconds = [each["result"]["cpu_seconds"] for each in solved]
        largest = 1e3 * max(abs(error(each)) for each in solved)
        cells = [kind, *counts, f"{largest:.2f}", f"{np.median(seconds):.1f}", max(seconds)]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=40, help="of molecules")
    parser.add_argument("--seed", type=int, help="draw others, and save nothing")
    parser.add_argument("--keep-references", action="store_true", help="solve the saved ones again")
    arguments = parser.parse_args()
    molecules = []
    if arguments.keep_references:
        molecules = json.loads(SAVED.read_text(encoding="utf-8"))["molecules"]
        del molecules[arguments.count :]
    for number in range(arguments.count):
        rng = np.random.default_rng([arguments.seed or 0, number])
        while len(molecules) <= number:
            drawn = draw(KINDS[number % len(KINDS)], rng)
            if known := reference(drawn, rng):
                molecules.append(drawn | known)
        molecule = molecules[number]
        molecule["result"] = solve(molecule, number)
        formula = "".join(symbol for symbol, _ in molecule["atoms"])
        details = molecule if verdict(molecule) != "right" else molecule["result"]
        print(number, formula, verdict(molecule), details, file=sys.stderr)
    print(text(molecules))
    if arguments.seed is None:
        saved = {"environment": current_environment(), "molecules": molecules}
        SAVED.write_text(json.dumps(saved) + "\n", encoding="utf-8")
        pages.rewrite({"random_molecules": text(molecules)})
    return int("wrong" in map(verdict, molecules))


if __name__ == "__main__":
    sys.exit(main())
