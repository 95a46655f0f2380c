"""Measure QAOA on wide graphs and on knapsacks, and hold each figure against its target.

Times are CPU seconds. The exit status is 1 if a target is missed.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import rustworkx
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import Pauli, SparsePauliOp, Statevector
from qiskit.transpiler.passes import LightCone
from qiskit_aer import AerSimulator

from qiskit_hopso.circuits.ansatz.qaoa import Layers
from qiskit_hopso.circuits.routing import Routed, estimated_error, two_qubit_counts
from qiskit_hopso.energy.quadratic.cones import ConePlanner
from qiskit_hopso.energy.quadratic.objective import quadratic_energy
from qiskit_hopso.problems.costs import as_cost
from qiskit_hopso.problems.graphs import cubic
from qiskit_hopso.problems.programs.feasibility import Constraints
from qiskit_hopso.problems.programs.program import Program
from qiskit_hopso.quantum import QAOASolver, load_graph, qaoa_circuit, read_problem

GRAPHS = Path(__file__).parents[1] / "examples" / "graphs"
# Betas and gammas, with the energy that an independent contraction gave for them
KNOWN = {
    "cubic_100": [
        ([-0.3927, 0.6155], -103.534169),
        ([-0.5549, -0.2924, 0.4878, 0.8978], -113.045454),
        ([-0.6089, -0.4596, -0.2357, 0.4219, 0.7984, 0.937], -118.515381),
    ],
    "glass_127": [
        ([-0.4669, 0.2946], -88.878305),
        ([-0.7179, -0.4256, 0.2186, 0.3831], -126.997821),
        ([-0.7653, -0.6319, -0.3071, 0.177, 0.3118, 0.3945], -148.111206),
        ([-0.7764, -0.6779, -0.4511, -0.1983, 0.1616, 0.2936, 0.3628, 0.451], -159.466344),
    ],
}


class Row(NamedTuple):
    """A figure, and the range that it should lie in."""

    what: str
    figure: float
    least: float = -np.inf
    most: float = np.inf


def values(rng: np.random.Generator) -> Iterator[Row]:
    """Compare with the known values, and with Qiskit's state vector."""
    errors = [
        abs(_energy(_read(name), len(angles) // 2)(angles) - value)
        for name, known in KNOWN.items()
        for angles, value in known
    ]
    yield Row("largest error of the known values", max(errors), most=1e-6)
    errors = []
    for depth in [1, 2, 3] * 10:
        size = int(rng.integers(4, 10))
        graph = rustworkx.undirected_gnm_random_graph(size, size + 2, int(rng.integers(2**31)))
        cost, angles = _glass(list(graph.edge_list()), size, rng), rng.normal(size=2 * depth)
        exact = Statevector(qaoa_ansatz(cost, depth).assign_parameters(angles)).expectation_value(
            cost
        )
        spins = as_cost(cost).energy
        cones = ConePlanner(spins.fields, spins.couplings, depth).plan(range(size), np.inf)
        errors += [
            abs(_energy(cost, depth)(angles) - exact),
            abs(cones.evaluate(angles, False)[0] - exact),
        ]
    yield Row("largest error on 30 random costs with cycles and fields", max(errors), most=1e-9)


def speed(rng: np.random.Generator) -> Iterator[Row]:
    """Time one energy of cubic_100. Neither side's set-up counts."""
    cost, (angles, value) = _read("cubic_100"), KNOWN["cubic_100"][1]
    circuit = qaoa_circuit(cost, 2).assign_parameters(angles)
    terms = [term for term in cost.to_sparse_list() if term[1]]
    cones, simulator = [_light_cone(circuit, term[1]) for term in terms], AerSimulator()

    def by_aer() -> float:
        result = simulator.run(cones, shots=1).result()
        parities = [result.data(index)["expectation_value"] for index in range(len(cones))]
        return sum(
            term[2].real * (parity - 1) for term, parity in zip(terms, parities, strict=True)
        )

    yield Row("error of Qiskit's light cones on Aer", abs(by_aer() - value), most=1e-6)
    yield Row("seconds that they take at depth 2", theirs := _seconds(by_aer))
    for depth, least in ((2, 100), (3, 10)):
        ours = _seconds(_energy(cost, depth), KNOWN["cubic_100"][depth - 1][0], repeats=9)
        yield Row(f"that over our time at depth {depth}", theirs / ours, least=least)


def commands(rng: np.random.Generator) -> Iterator[Row]:
    """Run the whole command, in a process of its own."""
    for name, known in KNOWN.items():
        depth, line = (
            len(known),
            [sys.executable, "-m", "qiskit_hopso", "qaoa", "--json", "--quiet"],
        )
        line += [str(GRAPHS / f"{name}.txt"), "--depth", str(depth)]
        with subprocess.Popen(line, stdout=subprocess.PIPE) as process:
            fields, usage = json.load(process.stdout), os.wait4(process.pid, 0)[2]
        energy = fields["expected_value"] if "expected_value" in fields else -fields["expected_cut"]
        yield Row(f"{name} at depth {depth}: energy", energy, most=known[-1][1])
        yield Row("  seconds", usage.ru_utime + usage.ru_stime, most=60)
        yield Row("  GB", usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9, most=2)


def scaling(rng: np.random.Generator) -> Iterator[Row]:
    """Solve cubic graphs with random couplings and fields, so that no two cones are the same."""
    costs = [_glass(cubic(size), size, rng) for size in (100, 1000)]
    runs = [_seconds(lambda cost: QAOASolver(cost, depth=2).solve(), cost) for cost in costs]
    energies = [_seconds(_energy(cost, 2), [-0.5, -0.3, 0.2, 0.4], repeats=9) for cost in costs]
    yield Row("1,000 nodes over 100, at depth 2: an energy", energies[1] / energies[0], most=15)
    yield Row("  a whole run", runs[1] / runs[0], most=15)


def routing(rng: np.random.Generator) -> Iterator[Row]:
    """Route for a heavy-hex device, against Qiskit's transpiler on the terms as they are listed."""
    from qiskit_ibm_runtime.fake_provider import FakeSherbrooke

    backend = FakeSherbrooke()
    for name, depth, most in (
        ("glass_127", 1, 6),
        ("glass_127", 3, 18),
        ("complete_20", 1, 60),
        ("complete_40", 1, 120),
        ("cubic_50", 1, np.inf),
        ("ring_100", 1, np.inf),
    ):
        cost = _read(name) if name in KNOWN else load_graph(name)
        ours = QAOASolver(cost, depth=depth, backend=backend, train="simulator").dry_run().circuit
        listed = Layers(cost, coloured=False).circuit(depth).measure_all(inplace=False)
        plain = transpile(listed, backend, optimization_level=2, seed_transpiler=0)
        (gates, layers), theirs = two_qubit_counts(ours), two_qubit_counts(plain)
        errors = [estimated_error(Routed(each, []), backend.target) for each in (ours, plain)]
        yield Row(
            f"{name} at depth {depth}: two-qubit depth, against {theirs[1]}", layers, most=most
        )
        yield Row(f"  two-qubit gates, against {theirs[0]}", gates)
        yield Row("  estimated error, over the transpiler's", errors[0] / errors[1], most=1)


def knapsacks(rng: np.random.Generator) -> Iterator[Row]:
    """Give the chance of the optimum at depth 3, over that of a guess, in the median of ten."""
    for kind, heaviest, correlated, encodings in (
        ("weights to 1,000", 1000, False, ["unbalanced"]),
        ("the same, with values near the weights", 1000, True, ["unbalanced"]),
        ("weights to 5", 5, False, ["unbalanced", "slack"]),
    ):
        problems = [_knapsack(size, heaviest, correlated, rng) for size in [8, 9, 10, 11, 12] * 2]
        for encoding in encodings:
            ratio = float(np.median([_over_guessing(problem, encoding) for problem in problems]))
            has_target = encoding == "unbalanced" and not correlated
            yield Row(
                f"8 to 12 items, {kind}: {encoding}", ratio, least=10 if has_target else -np.inf
            )


def _read(name: str) -> SparsePauliOp:
    return as_cost(read_problem(GRAPHS / f"{name}.txt")).operator


def _energy(cost: SparsePauliOp, depth: int) -> Callable[[Any], Any]:
    return quadratic_energy(as_cost(cost).energy, 1.0, depth)


def _glass(edges: list[tuple[int, int]], size: int, rng: np.random.Generator) -> SparsePauliOp:
    terms = [("ZZ", edge, rng.normal()) for edge in edges]
    terms += [("Z", [node], rng.normal()) for node in range(size)]
    return SparsePauliOp.from_sparse_list(terms, size)


def _seconds(function: Callable[..., Any], *arguments: Any, repeats: int = 3) -> float:
    times = []
    for _ in range(repeats):
        start = time.process_time()
        function(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def _light_cone(circuit: QuantumCircuit, qubits: list[int]) -> QuantumCircuit:
    """Return the gates that affect a term, on their own qubits, and save the term's value."""
    cone = LightCone("ZZ", qubits)(circuit)
    busy = list(dict.fromkeys(qubit for item in cone.data for qubit in item.qubits))
    narrow = QuantumCircuit(len(busy))
    for item in cone.data:
        narrow.append(item.operation, [busy.index(qubit) for qubit in item.qubits])
    narrow.save_expectation_value(Pauli("ZZ"), [busy.index(cone.qubits[qubit]) for qubit in qubits])
    return narrow


def _knapsack(size: int, heaviest: int, correlated: bool, rng: np.random.Generator) -> Program:
    weights, gains = rng.integers(1, heaviest + 1, size), rng.integers(1, 1001, size)
    capacity = np.floor([weights.sum() * rng.uniform(0.3, 0.7)])
    return Program(
        [f"x{index}" for index in range(size)],
        quadratic=np.zeros((size, size)),
        linear=1.0 * (weights + gains // 5 if correlated else gains),
        constant=0.0,
        lower=np.zeros(size),
        upper=np.ones(size),
        sign=-1,
        constraints=Constraints(["weight"], 1.0 * weights[None], np.array([-np.inf]), capacity),
    )


def _over_guessing(problem: Program, encoding: str) -> float:
    result = QAOASolver(problem, encoding=encoding, tol="auto").solve()
    size, state = (
        len(problem.names),
        Statevector(result.circuit.assign_parameters(result.parameters)),
    )
    points = np.arange(2**size)[:, None] >> np.arange(size) & 1
    gains = np.where(problem.feasible(points), problem.values(points), -1)
    return float(state.probabilities(range(size))[gains == gains.max()].mean() * 2**size)


def main() -> int:
    """Print a line for each figure."""
    parts = {part.__name__: part for part in (values, speed, commands, scaling, routing, knapsacks)}
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--seed", type=int, default=1000)
    arguments, missed = parser.parse_args(), False
    for name in arguments.only:
        for what, figure, least, most in parts[name](np.random.default_rng(arguments.seed)):
            target = (
                f"at least {least}" if least > -np.inf else f"at most {most}" * int(most < np.inf)
            )
            verdict = "" if least <= figure <= most else ": MISSED"
            missed |= bool(verdict)
            shown = f"{figure:.6f}" if what.endswith("energy") and figure < 0 else f"{figure:.4g}"
            print(f"{what:<66}{shown:>12}  {target}{verdict}", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
