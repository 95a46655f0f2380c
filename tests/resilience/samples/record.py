"""Record checkpoints at every stage of some runs, with the result of each run.

    python tests/resilience/samples/record.py

This writes formatN.tar.xz for the format of the `qiskit_hopso` that it imports. Format 1 came from
release 0.1.0 (commit 2bb3bef), by way of PYTHONPATH. Format 2 came from commit da23dce, before its
release, whose own files record_release.py stores. Once a format is released, its archive stays as
it is: it stands for the files that users have. So do scan.vN.checkpoint and the point beside it,
and ising_21.v2.checkpoint, from the release's `vqe ising_21 --reps 1 --maxfev 4`.
"""

import io
import json
import os
import re
import sys
import tarfile
import tempfile
from contextlib import redirect_stdout, suppress
from functools import partial
from pathlib import Path

import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit_algorithms import VQE, SamplingVQE

import qiskit_hopso
from qiskit_hopso.checkpoint import file as checkpoint
from qiskit_hopso.cli import main
from qiskit_hopso.quantum import CircuitEnergy

FILE = "run.checkpoint"
X0 = [0.3, -2.0, 2.5, 1.0]
H2 = SparsePauliOp(["II", "IZ", "ZI", "ZZ", "XX"], [-0.332, 0.398, -0.398, -0.011, 0.181])
FIELDS = ("x", "fun", "fun_stderr", "nfev", "njev", "njobs", "nit", "history")


def bumpy(x):
    return (0.1 * x**2 - np.cos(2 * x)).sum(axis=-1)


def minimize(kind, *, sigma=0.0, x0=X0, jac=None, bounds=None, **options):
    rng = np.random.default_rng(0)
    return _optimizer(kind, **options).minimize(
        lambda x: bumpy(x) + sigma * rng.normal(size=x.shape[:-1]), x0, jac, bounds
    )


def circuit(kind, *, shots=None, estimator=None, **options):
    ansatz = real_amplitudes(2, reps=1)
    energy = CircuitEnergy(ansatz, H2, shots=shots, estimator=estimator, seed=2)
    return _optimizer(kind, **options).minimize(energy, X0)


def vqe(kind, operator=H2):
    optimizer, ansatz = _optimizer(kind, maxfev=40), real_amplitudes(2, reps=1)
    solver = VQE(StatevectorEstimator(), ansatz, optimizer, initial_point=X0)
    return solver.compute_minimum_eigenvalue(operator).optimizer_result


def sampling_vqe(kind):
    optimizer, ansatz = _optimizer(kind, maxfev=30), real_amplitudes(2, reps=1)
    solver = SamplingVQE(StatevectorSampler(default_shots=32, seed=1), ansatz, optimizer)
    solver.initial_point = X0
    result = solver.compute_minimum_eigenvalue(SparsePauliOp(["ZI", "ZZ"], [1, 0.5]))
    assert result.best_measurement["value"] == -1.5
    return result.optimizer_result


def command(line):
    Path("graph.txt").write_text("0 1 1\n1 2 2\n2 3 1\n3 0 1.5\n0 2 0.5\n")
    with redirect_stdout(io.StringIO()) as output:
        assert main([*line.split(), "--checkpoint", FILE, "--json", "--quiet"]) == 0
    return json.loads(output.getvalue())


def _optimizer(kind, **options):
    usual = {"maxfev": 60, "num_particles": 6, "seed": 3, "max_evals_grouped": 4}
    return getattr(qiskit_hopso, kind)(**usual | options, checkpoint=FILE)


RUNS = {}
for kind in ("HOPSO", "PSO", "HybridHOPSO"):
    RUNS |= {
        f"{kind}-plain": partial(minimize, kind, store_points=True, max_evals_grouped=None),
        f"{kind}-bounded": partial(
            minimize, kind, bounds=[(-1, 1), (-2, -2), None, (0, None)], periods=[None, None, 7, 9]
        ),
        f"{kind}-steps": partial(minimize, kind, maxfev=None, maxiter=5),
        f"{kind}-circuit": partial(circuit, kind),
        f"{kind}-shots": partial(circuit, kind, shots=100, maxfev=100),
        f"{kind}-vqe": partial(vqe, kind),
    }
hybrid = partial(minimize, "HybridHOPSO", max_evals_grouped=16)
RUNS |= {
    "PSO-fixed": partial(minimize, "PSO", x0=[1.0], bounds=[(1, 1)]),
    "PSO-target": partial(minimize, "PSO", target=0.0),
    "PSO-pauli": partial(vqe, "PSO", Pauli("ZX")),
    "PSO-estimator": partial(circuit, "PSO", estimator=StatevectorEstimator(), maxfev=30),
    "PSO-sampling": partial(sampling_vqe, "PSO"),
    "HybridHOPSO-sampling": partial(sampling_vqe, "HybridHOPSO"),
    "HybridHOPSO-long": partial(hybrid, maxfev=1500),
    "HybridHOPSO-jac": partial(hybrid, maxfev=200, jac=lambda x: 0.2 * x + 2 * np.sin(2 * x)),
    "HybridHOPSO-noisy": partial(hybrid, sigma=0.05, maxfev=1500),
    "HybridHOPSO-noisy-steps": partial(hybrid, sigma=0.05, maxfev=None, maxiter=8),
    "HybridHOPSO-informed": partial(hybrid, sigma=0.05, maxfev=1500, x0=[0.1, 0, -0.1, 0]),
    "HybridHOPSO-faint": partial(hybrid, sigma=1e-6, maxfev=400),
}
COMMANDS = {
    "vqe-default": "vqe h2",
    "vqe-shots": "vqe h2 --shots 100 --maxfev 120",
    "vqe-hopso": "vqe h2 --optimizer hopso --maxfev 60",
    "vqe-pso-shots": "vqe h2 --optimizer pso --shots 100 --maxfev 60",
    "qaoa-plain": "qaoa graph.txt --depth 1 --maxfev 60",
    "qaoa-grow": "qaoa graph.txt --depth 2 --grow --maxfev 150",
    "qaoa-grow-hopso-shots": (
        "qaoa graph.txt --depth 2 --grow --maxfev 150 --optimizer hopso --shots 100"
    ),
}
# Release 0.1.0 had none of these.
LATER = {"vqe-adapt", "vqe-total"}
COMMANDS |= {
    "vqe-adapt": "vqe h4 --ansatz adapt --maxfev 40",
    "vqe-total": "vqe h2 --total-shots 20000 --max-jobs 6",
}
RUNS |= {name: partial(command, line) for name, line in COMMANDS.items()}


def stage(header, arrays):
    """Tell apart the states that a run goes through, whatever the format."""
    known = arrays.get("step.known", np.zeros(0))
    phases = [str(array) for array in arrays.values() if array.dtype.kind == "U"]
    flags = [bool(arrays.get("method.measuring")), len(arrays.get("history.best", ())) > 0]
    kinds = set(re.findall(r'"(?:kind|stop)": "(\w*)"', json.dumps(header)))
    return repr((phases, flags, sorted(kinds), known.any(), known.all(), sorted(os.listdir())))


def record(run):
    """Return a run's result, and its files when each stage was first saved and at the end."""
    write, stages = checkpoint.CheckpointFile.write, {}

    def files():
        return {path.name: path.read_bytes() for path in Path().glob(f"{FILE}*")}

    def copying_write(self, header, arrays):
        write(self, header, arrays)
        stages.setdefault(stage(header, arrays), files())

    checkpoint.CheckpointFile.write = copying_write
    try:
        result = run()
    finally:
        checkpoint.CheckpointFile.write = write
    if not isinstance(result, dict):
        result = {name: np.asarray(getattr(result, name)).tolist() for name in FIELDS}
    return result, [*(each for each in stages.values() if each != files()), files()]


def write_archive(target):
    for module in list(sys.modules.values()):
        if module.__name__.startswith("qiskit_hopso.") and hasattr(module, "SAVE_INTERVAL"):
            module.SAVE_INTERVAL = 0
    members = {}
    for name, run in RUNS.items():
        if name in LATER and checkpoint.VERSION == 1:
            continue
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            result, stages = record(run)
            os.chdir(target.parent)
        members[f"{name}/result.json"] = json.dumps(result).encode()
        for number, files in enumerate(stages):
            members |= {f"{name}/{number:02}/{file}": content for file, content in files.items()}
        print(name, len(stages))
    with tarfile.open(target, "w:xz") as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))


def scan(path, on_step=None):
    """Yield the points of a chain of four hydrogen atoms."""
    from qiskit_hopso.problems.molecules.geometry import Geometry
    from qiskit_hopso.problems.molecules.options import MoleculeOptions
    from qiskit_hopso.solvers.scan import scan

    chains = [Geometry(("H",) * 4, np.outer(range(4), [0, 0, bond])) for bond in (0.8, 0.9, 1.0)]
    return scan(chains, MoleculeOptions(), checkpoint=path, on_step=on_step, ansatz="uccsd")


def write_scan(folder):
    """Store a scan that was cut within its second geometry."""
    from qiskit_hopso.solvers.scan_file import VERSION

    def cut(nfev, value):
        if points and nfev > 4:
            raise KeyboardInterrupt

    path, points = folder / f"scan.v{VERSION}.checkpoint", []
    for old in folder.glob(f"{path.name}*"):
        old.unlink()
    with suppress(KeyboardInterrupt):
        for point in scan(path, cut):
            points.append(point)


if __name__ == "__main__":
    write_scan(Path(__file__).resolve().parent)
    write_archive(Path(__file__).resolve().with_name(f"format{checkpoint.VERSION}.tar.xz"))
