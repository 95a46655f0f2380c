"""The runs behind release.tar.xz, for record_release.py and for the tests that resume them.

Only public names are used here, so that the same code drives the release and every later version.
Each run works in the current folder. It takes the list of the jobs paid for so far, adds to it,
and returns its result as JSON values.
"""

import hashlib
import io
import json
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import partial
from importlib.metadata import version
from unittest.mock import patch

import numpy as np
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import VQE

import qiskit_hopso
from qiskit_hopso.cli import main
from qiskit_hopso.quantum import (
    CircuitEnergy,
    QAOASolver,
    VQESolver,
    build_ansatz,
    load_graph,
    load_hamiltonian,
    maxcut_operator,
    read_problem,
)

FILE, RESULTS = "run.checkpoint", "results.json"
X0 = [0.3, -2.0, 2.5, 1.0]
H2 = SparsePauliOp(["II", "IZ", "ZI", "ZZ", "XX"], [-0.332, 0.398, -0.398, -0.011, 0.181])
NOISE = np.random.default_rng(0).normal(size=10_000)
COUNTS = ("nfev", "njev", "njobs", "total_shots")
HISTORY = ("history", "history_nfev")


def bumpy(x):
    return (0.1 * x**2 - np.cos(2 * x)).sum(axis=-1)


def machine_fingerprint():
    """Hash the last bits of this machine's arithmetic. None of our code takes part."""
    x = np.random.default_rng(0).uniform(0.01, 1, (40, 40))
    arrays = [f(x) for f in (np.cos, np.sin, np.arccos, np.exp, np.log)]
    arrays += [x @ x, *np.linalg.eigh(x + x.T)]
    versions = [version(name) for name in ("numpy", "scipy", "qiskit", "pyscf")]
    return _digest([[array.tolist() for array in arrays], versions])


def operator_fingerprint(path):
    """Hash every bit of a molecule's operator."""
    terms = load_hamiltonian(path).operator.to_list()
    return _digest(sorted((label, complex(value).real) for label, value in terms))


def start_fingerprint(path):
    """Hash every bit of the angles from which UCCSD starts, as its checkpoints do."""
    _, x0 = build_ansatz(load_hamiltonian(path), "uccsd")
    return _digest(x0.tolist())


def _digest(values):
    return hashlib.sha256(json.dumps(values).encode()).hexdigest()[:16]


def job(points, shots=0, gradients=0):
    return {"points": np.asarray(points).tolist(), "shots": int(shots), "gradients": gradients}


def points_of(jobs):
    return [tuple(point) for each in jobs for point in each["points"]]


def cost_of(jobs):
    shots, gradients = (sum(each[name] for each in jobs) for name in ("shots", "gradients"))
    return dict(zip(COUNTS, (len(points_of(jobs)), gradients, len(jobs), shots), strict=True))


@contextmanager
def paying(paid):
    """Add the jobs of every `CircuitEnergy` to `paid`."""
    measure, call, sample = CircuitEnergy.measure, CircuitEnergy.__call__, CircuitEnergy.sample

    def measuring(self, request, *arguments, **keywords):
        got = measure(self, request, *arguments, **keywords)
        shots = self.shots_per_evaluation * len(got.values) if got.shots is None else sum(got.shots)
        paid.append(job(request.points, shots, 0 if got.gradients is None else len(got.gradients)))
        return got

    def calling(self, points):
        # A solver judges its start and its answer this way, without noise and outside the budget.
        count, values = len(paid), call(self, points)
        del paid[count:]
        return values

    def sampling(self, point, shots, **keywords):
        paid.append(job([], shots))
        return sample(self, point, shots, **keywords)

    with patch.multiple(CircuitEnergy, measure=measuring, __call__=calling, sample=sampling):
        yield


def function(kind, paid, *, sigma=0.0, x0=X0, has_jac=False, bounds=None, **options):
    def objective(x):
        # The noise goes by the number of the evaluation, so a resumed run meets the same.
        batch, first = np.atleast_2d(x), sum(len(each["points"]) for each in paid)
        paid.append(job(batch))
        values = bumpy(batch) + sigma * NOISE[first : first + len(batch)]
        return values if x.ndim == 2 else values[0]

    def slope(x):
        paid.append(job([], gradients=1))
        return 0.2 * x + 2 * np.sin(2 * x)

    optimizer = _optimizer(kind, **options)
    return _optimized(optimizer.minimize(objective, x0, slope if has_jac else None, bounds), bumpy)


def hosted(kind, paid, **options):
    """Run within the VQE of qiskit-algorithms."""
    ansatz, run = real_amplitudes(2, reps=1), StatevectorEstimator.run

    def running(self, pubs, **keywords):
        paid.append(job(np.concatenate([np.atleast_2d(pub[2]) for pub in pubs])))
        return run(self, pubs, **keywords)

    host = VQE(StatevectorEstimator(), ansatz, _optimizer(kind, **options), initial_point=X0)
    with patch.object(StatevectorEstimator, "run", running):
        result = host.compute_minimum_eigenvalue(H2).optimizer_result
    return _optimized(result, CircuitEnergy(ansatz, H2))


def ask_tell(kind, paid, **options):
    run = _optimizer(kind, **options).start(X0)
    while not run.done:
        points = run.ask()
        paid.append(job(points))
        run.tell(bumpy(points))
    return _optimized(run.result(), bumpy)


def circuit(kind, paid, *, shots=None, use_gradient=None, **options):
    ansatz = real_amplitudes(2, reps=1)
    energy = CircuitEnergy(ansatz, H2, shots=shots, use_gradient=use_gradient, seed=2)
    with paying(paid):
        result = _optimizer(kind, **options).minimize(energy, X0)
    return _optimized(result, CircuitEnergy(ansatz, H2))


def solver(kind, load, source, paid, **options):
    with paying(paid):
        return _solved(kind(load(source), checkpoint=FILE, **options).solve())


def command(line, paid):
    """Run `vqe` or `qaoa`. They print no history, so that is taken from their solver."""
    results = []

    def keeping(solve):
        def keep(*arguments, **keywords):
            results.append(solve(*arguments, **keywords))
            return results[-1]

        return keep

    with paying(paid), ExitStack() as stack:
        for kind in (VQESolver, QAOASolver):
            stack.enter_context(patch.object(kind, "solve", keeping(kind.solve)))
        output = printed(f"{line} --checkpoint {FILE}")
    return _solved(*results) | {"printed": output}


def scan(line, paid):
    with paying(paid):
        return printed(f"scan {line} --checkpoint {FILE}")


def printed(line):
    """Return a command's JSON."""
    with redirect_stdout(io.StringIO()) as output:
        status = main([*line.split(), "--json", "--quiet"])
    assert status == 0
    return json.loads(output.getvalue())


def _optimizer(kind, **options):
    usual = {"num_particles": 6, "seed": 3, "max_evals_grouped": 4}
    return getattr(qiskit_hopso, kind)(**usual | options, checkpoint=FILE)


def _optimized(result, truth):
    answer = {"x": result.x, "value": result.fun, "stderr": result.fun_stderr}
    return _plain(result, answer | {"true_value": truth(result.x), "nit": result.nit})


def _solved(result):
    answer = {"x": result.parameters, "value": result.energy, "stderr": result.energy_stderr}
    best = {name: getattr(result, name, None) for name in ("best_bits", "best_value")}
    return _plain(result, answer | best | {"true_value": result.noise_free_energy})


def _plain(result, answer):
    fields = answer | {name: getattr(result, name) for name in (*COUNTS, *HISTORY, "stop_reason")}
    return {name: np.asarray(value).tolist() for name, value in fields.items()}


hybrid = partial(function, "HybridHOPSO", max_evals_grouped=8)
hybrid_circuit = partial(circuit, "HybridHOPSO")
vqe = partial(solver, VQESolver, load_hamiltonian)
maxcut = partial(solver, QAOASolver, lambda path: maxcut_operator(load_graph(path)), "graph.txt")
qaoa = partial(solver, QAOASolver, read_problem)
BOX = {"bounds": [(-1, 1), (-2, -2), None, (0, None)], "periods": [None, None, 7, 9]}

# These go on along their recorded path.
SWARMS = {
    "VQESolver-hopso": partial(vqe, "h2", optimizer="hopso", maxfev=70, max_batch=8),
    "QAOASolver-pso-shots": partial(maxcut, optimizer="pso", depth=2, maxfev=70, shots=64),
    "vqe-pso-shots": partial(command, "vqe h2 --optimizer pso --shots 100 --maxfev 70"),
    "qaoa-hopso-grow": partial(
        command, "qaoa graph.txt --optimizer hopso --depth 2 --grow --maxfev 150"
    ),
}
for kind in ("HOPSO", "PSO"):
    SWARMS |= {
        f"{kind}-plain": partial(function, kind, maxfev=200, store_points=True),
        f"{kind}-bounded": partial(function, kind, maxfev=60, **BOX),
        f"{kind}-noisy-steps": partial(function, kind, sigma=0.05, maxiter=8),
        f"{kind}-ask-tell": partial(ask_tell, kind, maxfev=60),
        f"{kind}-hosted": partial(hosted, kind, maxfev=30),
        f"{kind}-shots": partial(circuit, kind, shots=100, maxfev=60),
    }

# These may go on in another way, within the limits that their options state.
HYBRIDS = {
    "hybrid-model-exact": partial(hybrid, maxfev=80),
    "hybrid-model-noisy": partial(hybrid, sigma=0.05, maxfev=150),
    "hybrid-model-faint": partial(hybrid, sigma=1e-6, maxfev=80),
    "hybrid-bounded": partial(hybrid, maxfev=80, **BOX),
    "hybrid-long": partial(hybrid, maxfev=2000),
    "hybrid-jac": partial(hybrid, maxfev=200, has_jac=True),
    "hybrid-noisy": partial(hybrid, sigma=0.05, maxfev=3000),
    "hybrid-informed": partial(hybrid, sigma=0.05, maxfev=1000, x0=[0.1, 0, -0.1, 0]),
    "hybrid-faint": partial(hybrid, sigma=1e-6, maxfev=800),
    "hybrid-stated-noise": partial(hybrid, sigma=0.05, noise=0.05, maxfev=200, max_jobs=30),
    "hybrid-ask-tell": partial(ask_tell, "HybridHOPSO", maxfev=60),
    "hybrid-hosted": partial(hosted, "HybridHOPSO", maxfev=40),
    "hybrid-circuit-gradient": partial(hybrid_circuit, use_gradient=True, maxfev=100),
    "hybrid-circuit-shots": partial(hybrid_circuit, shots=100, maxfev=800, max_evals_grouped=16),
    "hybrid-total-shots": partial(hybrid_circuit, total_shots=30_000, maxfev=80),
    "VQESolver-fixed": partial(vqe, "ising_3", reps=1, maxfev=80),
    "VQESolver-uccsd-xyz": partial(vqe, "h4.xyz", ansatz="uccsd", maxfev=20),
    "VQESolver-adapt-fcidump": partial(vqe, "h4.fcidump", ansatz="adapt", maxfev=30),
    "VQESolver-shots": partial(vqe, "h2", shots=200, maxfev=60, max_batch=4),
    "VQESolver-total-shots": partial(vqe, "h2", total_shots=20_000, max_jobs=6),
    "VQESolver-backend": partial(vqe, "h2", backend="fake_manila", shots=64, maxfev=16),
    "QAOASolver-graph": partial(maxcut, depth=2, maxfev=60),
    "QAOASolver-qubo-shots": partial(qaoa, "small.qubo", depth=2, shots=64, maxfev=60),
    "QAOASolver-lp": partial(qaoa, "choose.lp", depth=2, maxfev=40),
    "QAOASolver-cvar": partial(maxcut, depth=1, cvar=0.5, maxfev=40),
}
COMMANDS = {
    "vqe-default": "vqe h2",
    "vqe-fixed": "vqe heisenberg_3 --ansatz efficient_su2 --reps 1 --no-gradient --maxfev 80",
    "vqe-adapt-xyz": "vqe h4.xyz --maxfev 30",
    "vqe-uccsd-fcidump": "vqe h4.fcidump --ansatz uccsd --maxfev 20",
    "vqe-adapt-xyz-shots": "vqe h3.xyz --shots 1000 --maxfev 80",
    "vqe-shots": "vqe h2 --shots 100 --maxfev 60",
    "vqe-total-shots": "vqe h2 --total-shots 20000 --max-jobs 6",
    "vqe-backend": "vqe h2 --backend fake_manila --shots 64 --maxfev 16",
    "qaoa-graph-grow": "qaoa graph.txt --depth 2 --grow --maxfev 80",
    "qaoa-graph-shots": "qaoa graph.txt --depth 2 --shots 64 --maxfev 60",
    "qaoa-qubo": "qaoa small.qubo --depth 2 --maxfev 40",
    "qaoa-lp-total-shots": "qaoa choose.lp --depth 2 --total-shots 10000 --max-jobs 8",
}
HYBRIDS |= {name: partial(command, line) for name, line in COMMANDS.items()}

SCANS = {
    "scan-adapt": partial(scan, "h3.xyz --bond 1,2 --range 0.8:1.2:3 --maxfev 30"),
    "scan-uccsd": partial(scan, "h3.xyz --bond 1,2 --range 0.8:1:2 --ansatz uccsd --maxfev 20"),
}
RUNS = SWARMS | HYBRIDS | SCANS

# Each is run with `--optimizers` and these, and with `--save`.
OPTIMIZERS = ("hybrid", "hopso", "spsa")
BENCHMARKS = {
    "compare": "compare h2 --maxfev 40 --runs 2 --pilot-runs 1",
    "compare-shots": "compare graph.txt --depth 1 --shots 50 --maxfev 40 --runs 2 --pilot-runs 0",
    "bench-paper": "bench paper --problems beale --maxfev 60 --runs 2 --pilot-runs 1",
}


def benchmark(name, optimizers=OPTIMIZERS):
    options = f"--workers 1 --save {RESULTS} --optimizers {' '.join(optimizers)}"
    return printed(f"{BENCHMARKS[name]} {options}")
