"""Solve the example molecules, save the figures as molecules.json, and rewrite the docs' tables.

Each solution is one whole command in a process of its own, on one thread. The reference energies
are PySCF's. It takes about three minutes, on Linux or macOS.
"""

import json
import os
import subprocess
import sys
import textwrap
import time
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pages
from saved import measure_parts

from qiskit_hopso.quantum import CircuitEnergy, VQESolver, build_ansatz, load_hamiltonian

ROOT = Path(__file__).parents[1]
SAVED = Path(__file__).with_suffix(".json")
GEOMETRIES = ROOT / "examples" / "molecules"
REFERENCES = json.loads(SAVED.with_name("molecule_references.json").read_text(encoding="utf-8"))
# In hartree, for the runs without gradients.
GOAL = 2e-4


def command(*arguments: str) -> dict[str, Any]:
    """Run ``vqe``, and return its JSON with the CPU seconds and the peak memory that it took."""
    line = [sys.executable, "-m", "qiskit_hopso", "vqe", *arguments, "--json", "--quiet"]
    threads = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "RAYON")}
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=os.environ | threads) as process:
        assert process.stdout is not None
        fields = json.loads(process.stdout.read())
        usage = os.wait4(process.pid, 0)[2]
    names = ("num_qubits", "energy", "exact_energy", "num_two_qubit_gates", "nfev", "njev")
    return {name: fields[name] for name in names} | {
        "num_parameters": len(fields["parameters"]),
        "cpu_seconds": round(usage.ru_utime + usage.ru_stime, 1),
        "megabytes": usage.ru_maxrss >> (20 if sys.platform == "darwin" else 10),
    }


def solutions() -> dict[str, Any]:
    found = {}
    for name, known in REFERENCES.items():
        line = [str(GEOMETRIES / f"{name}.xyz"), f"--charge={known['charge']}"]
        line.append(f"--spin={known['spin']}")
        if space := known["active_space"]:
            line.append(f"--active-space={space[0]},{space[1]}")
        found[name] = {"adapt": command(*line), "uccsd": command(*line, "--ansatz=uccsd")}
        print(name, file=sys.stderr)
    for name in ("h4", "lih_8q"):
        found[name] = {ansatz: command(name, f"--ansatz={ansatz}") for ansatz in ("adapt", "uccsd")}
    return found


def seconds(work: Callable[[], object], repeats: int) -> float:
    work()
    started = time.process_time()
    for _ in range(repeats):
        work()
    return (time.process_time() - started) / repeats


def speed() -> dict[str, float]:
    """Time one UCCSD energy of water, and the mapping of N2 if Qiskit Nature is installed."""
    water = load_hamiltonian(GEOMETRIES / "h2o.xyz")
    circuit, start = build_ansatz(water, "uccsd")
    ours = CircuitEnergy(circuit, water.operator)
    aer = CircuitEnergy(circuit, water.operator, method="statevector")
    found = {"sector": seconds(lambda: ours(start), 2000), "aer": seconds(lambda: aer(start), 10)}
    if find_spec("qiskit_nature"):
        from qiskit_nature.second_q.hamiltonians import ElectronicEnergy
        from qiskit_nature.second_q.mappers import JordanWignerMapper

        integrals = load_hamiltonian(GEOMETRIES / "n2.xyz").integrals
        assert integrals is not None
        theirs = ElectronicEnergy.from_raw_integrals(integrals.one_body, integrals.two_body)
        found["mapping"] = seconds(integrals.operator, 10)
        found["nature"] = seconds(lambda: JordanWignerMapper().map(theirs.second_q_op()), 1)
    return found


def without_gradients() -> dict[str, Any]:
    """Count what UCCSD spends, as a device would, until it first comes within `GOAL`."""
    found = {}
    for name in ("lih", "h2o"):
        hamiltonian = load_hamiltonian(GEOMETRIES / f"{name}.xyz")
        options = {"gradient": False, "target": REFERENCES[name]["exact"] + GOAL}
        results = [
            VQESolver(hamiltonian, ansatz="uccsd", seed=n, **options).solve() for n in range(5)
        ]
        assert all(result.stop_reason == "target" for result in results)
        found[name] = {
            count: int(np.median([getattr(result, count) for result in results]))
            for count in ("nfev", "njobs")
        }
    return found


def text() -> str:
    saved = json.loads(SAVED.read_text(encoding="utf-8"))
    lines = [
        "| molecule | qubits | `uccsd` error | `adapt` error | parameters | seconds |",
        "| --- | ---: | ---: | ---: | ---: | ---: |",
    ]
    for name, runs in saved["solutions"].items():
        grown = runs["adapt"]
        exact = REFERENCES[name]["exact"] if name in REFERENCES else grown["exact_energy"]
        errors = [f"{abs(1e3 * (runs[key]['energy'] - exact)):.2f}" for key in ("uccsd", "adapt")]
        cells = [name, grown["num_qubits"], *errors, grown["num_parameters"], grown["cpu_seconds"]]
        lines.append(f"| {' | '.join(map(str, cells))} |")
    memory = max(run["megabytes"] for runs in saved["solutions"].values() for run in runs.values())
    times, (lih, water) = saved["speed"], saved["without_gradients"].values()
    notes = (
        f"No run took over {memory} MB. A UCCSD energy of H2O takes "
        f"{1e3 * times['sector']:.2f} ms, and {times['aer'] / times['sector']:,.0f} times as long "
        f"on Aer. With `--no-gradient`, UCCSD comes within {1e3 * GOAL} mHa in {lih['nfev']} "
        f"evaluations and {lih['njobs']} jobs for LiH, and in {water['nfev']} and "
        f"{water['njobs']} for H2O (medians of five seeds)."
    )
    if "nature" in times:
        notes += (
            f" Mapping N2 takes {times['mapping']:.2f} s; Qiskit Nature is not used because it "
            f"takes {times['nature']:.1f} s."
        )
    return "\n".join([*lines, "", textwrap.fill(notes, 100)])


def main() -> None:
    parts = {part.__name__: part for part in (solutions, speed, without_gradients)}
    measure_parts(parts, SAVED, __doc__, indent=1)
    pages.rewrite({"molecules": text()})


if __name__ == "__main__":
    main()
