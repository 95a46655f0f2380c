"""Run molecules on fake devices, save the figures as devices.json, and rewrite the docs' tables.

Each run has the defaults of ``vqe --total-shots 20000000 --max-jobs 30``, and is compared with
PySCF's CASCI. It takes about a quarter of an hour, with OMP_NUM_THREADS=1.
"""

import sys
import tempfile
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pages
import pyscf
import random_molecules
from qiskit.circuit.library import RXGate, RZZGate
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, depolarizing_error
from saved import measure_parts

from qiskit_hopso.energy.noise import fake_backend
from qiskit_hopso.energy.rehearsal import RehearsalSampler
from qiskit_hopso.quantum import Hamiltonian, VQESolver, load_hamiltonian

SAVED = Path(__file__).with_suffix(".json")
LIMITS = {"total_shots": 20_000_000, "max_jobs": 30}
SEEDS, OTHER_SEEDS, RANDOM_MOLECULES = 5, 3, 12
BACKENDS = ("fake_torino", "fake_sherbrooke", "fake_fez")
OTHER_BACKENDS = ("fake_kingston", "fake_brisbane", "fake_hanoi", "fake_mumbai")
CHEMICAL_ACCURACY = 1.6e-3

Atoms = list[tuple[str, list[float]]]
Run = dict[str, Any]


def line(symbols: str, step: float) -> Atoms:
    return [(symbol, [0, 0, step * place]) for place, symbol in enumerate(symbols.split())]


WATER = [("O", [0.0, 0, 0]), ("H", [0.757, 0.586, 0]), ("H", [-0.757, 0.586, 0])]
# The atoms, and the active electrons and orbitals
MOLECULES = {
    "H2": (line("H H", 0.735), (2, 2)),
    "H2O (4, 4)": (WATER, (4, 4)),
    "LiH (2, 5)": (line("Li H", 1.595), (2, 5)),
    "H4": (line("H H H H", 1.0), (4, 4)),
}
# Likewise, and CEO-ADAPT-VQE's two-qubit gates, from a third party's rerun of its authors' code
STRETCHED = {
    "LiH, 3 Å": (line("Li H", 3.0), (4, 6), 107),
    "BeH2, 3 Å": (line("H Be H", 3.0), (6, 7), 284),
    "H6, 1.5 Å": (line("H H H H H H", 1.5), (6, 6), 879),
}


def load(atoms: Atoms, **options: Any) -> Hamiltonian:
    rows = [" ".join([symbol, *map(str, position)]) for symbol, position in atoms]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "molecule.xyz")
        path.write_text("\n".join([str(len(rows)), "", *rows]), encoding="utf-8")
        return load_hamiltonian(path, **options)


def casci(atoms: Atoms, space: tuple[int, int]) -> float:
    field = pyscf.M(atom=atoms, basis="sto-3g", verbose=0).RHF().run()
    return float(field.CASCI(space[1], space[0]).run().e_tot)


def solve(hamiltonian: Hamiltonian, exact: float, **options: Any) -> Run:
    """Return a run's figures, with its energies in mHa above the exact one."""
    started = time.process_time()
    result = VQESolver(hamiltonian, **LIMITS, **options).solve()
    energies = ("energy", "raw_energy", "noise_free_energy")
    run = {name: round(1e3 * float(getattr(result, name) - exact), 3) for name in energies} | {
        "stderr": round(1e3 * result.energy_stderr, 3),
        "qubits": result.num_circuit_qubits,
        "gates": result.routed_two_qubit_gates,
        "cpu_seconds": round(time.process_time() - started, 1),
    }
    print(run, file=sys.stderr)
    return run


def coherent_noise() -> NoiseModel:
    """Over-rotations of 1% in each one-qubit gate and 0.03 rad in CZ; 1 is misread more than 0."""
    model = NoiseModel()
    for name, gate, rate in [
        ("sx", RXGate(0.01 * np.pi / 2), 3e-4),
        ("x", RXGate(0.01 * np.pi), 3e-4),
        ("cz", RZZGate(0.03), 3e-3),
    ]:
        error = coherent_unitary_error(gate.to_matrix())
        model.add_all_qubit_quantum_error(
            error.compose(depolarizing_error(rate, gate.num_qubits)), name
        )
    model.add_all_qubit_readout_error(ReadoutError([[0.99, 0.01], [0.04, 0.96]]))
    return model


def on_device(name: str) -> dict[str, list[Run]]:
    backend, found = fake_backend("fake_torino" if name == "coherent" else name), {}
    for molecule, (atoms, space) in MOLECULES.items():
        hamiltonian, exact = load(atoms, active_space=space), casci(atoms, space)
        found[molecule] = []
        for seed in range(SEEDS if name == BACKENDS[0] else OTHER_SEEDS):
            where: dict[str, Any] = {"backend": backend}
            if name == "coherent":
                where["sampler"] = RehearsalSampler(
                    backend, seed=seed, noise_model=coherent_noise()
                )
            found[molecule].append(solve(hamiltonian, exact, seed=seed, **where))
    return found


def at_random() -> list[Run]:
    """Ions, radicals, stretched bonds and metals in four orbitals, each on one other backend."""
    runs: list[Run] = []
    while (number := len(runs)) < RANDOM_MOLECULES:
        rng, known = np.random.default_rng([1, number]), None
        while known is None:
            molecule = random_molecules.draw(random_molecules.KINDS[number % 4], rng)
            known = random_molecules.reference(molecule, rng, most_orbitals=4)
        energies, spin = known["by_spin"], molecule["spin"]
        exact = min(energies.values()) if spin is None else energies[str(spin)]
        options = {key: molecule[key] for key in ("basis", "charge", "spin")}
        space = tuple(map(int, known["active_space"].split(",")))
        hamiltonian = load(molecule["atoms"], active_space=space, **options)
        backend = str(rng.choice(OTHER_BACKENDS))
        formula = "".join(symbol for symbol, _ in molecule["atoms"])
        run = solve(hamiltonian, exact, backend=backend, seed=number)
        runs.append({"formula": formula, "backend": backend} | options | run)
    return runs


def gates() -> dict[str, int]:
    """Count the two-qubit gates of ``vqe --target`` at chemical accuracy, without noise."""
    found = {}
    for name, (atoms, space, _) in STRETCHED.items():
        result = VQESolver(load(atoms), target=casci(atoms, space) + CHEMICAL_ACCURACY).solve()
        assert result.stop_reason == "target"
        found[name] = result.num_two_qubit_gates
    return found


def table(header: str, rows: Iterable[Iterable[Any]]) -> str:
    titles = header.split(", ")
    lines = [titles, ["---"] + ["---:"] * (len(titles) - 1), *rows]
    return "\n".join(f"| {' | '.join(map(str, cells))} |" for cells in lines)


def covered(runs: list[Run]) -> str:
    hits = sum(abs(run["energy"] - run["noise_free_energy"]) <= 2 * run["stderr"] for run in runs)
    return f"{hits} of {len(runs)}"


def medians(runs: list[Run]) -> list[str]:
    names = ("qubits", "gates", "raw_energy", "energy", "stderr", "noise_free_energy")
    values = [np.median([abs(run[name]) for run in runs]) for name in names]
    cells = [
        f"{value:.{digits}f}" for value, digits in zip(values, (0, 0, 0, 2, 2, 2), strict=True)
    ]
    return [*cells, covered(runs), str(max(run["cpu_seconds"] for run in runs))]


def tables(saved: dict[str, Any]) -> dict[str, str]:
    header = "qubits, routed gates, raw, reported, error bar, noise-free, covered, seconds"
    by_backend = {
        f"{name}, {molecule}": runs for name in BACKENDS for molecule, runs in saved[name].items()
    }
    rows = [[label, *medians(runs)] for label, runs in by_backend.items()]
    whole = covered([run for runs in by_backend.values() for run in runs])
    coherent = [[molecule, *medians(runs)] for molecule, runs in saved["coherent"].items()]
    drawn = [
        [
            f"{run['formula']} {run['basis']}, charge {run['charge']}, {run['backend']}",
            *medians([run]),
        ]
        for run in saved["random"]
    ]
    counts = [[name, saved["gates"][name], theirs] for name, (*_, theirs) in STRETCHED.items()]
    return {
        "devices": f"{table(f'case, {header}', rows)}\n\nIn all, {whole} runs are covered.",
        "coherent_device": table(f"molecule, {header}", coherent),
        "random_devices": table(f"case, {header}", drawn),
        "compact_gates": table("molecule, `--target`, CEO-ADAPT-VQE", counts),
    }


def main() -> None:
    parts = {name: partial(on_device, name) for name in (*BACKENDS, "coherent")}
    parts |= {"random": partial(at_random), "gates": partial(gates)}
    saved = measure_parts(parts, SAVED, __doc__, indent=None)
    if saved.keys() >= parts.keys():
        pages.rewrite(tables(saved))


if __name__ == "__main__":
    main()
