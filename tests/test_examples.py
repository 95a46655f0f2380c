"""Every example runs as a script, and finds what it says it does."""

import runpy
from itertools import product
from pathlib import Path

import pytest

from qiskit_hopso.quantum import load_hamiltonian

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run an example in an empty folder, and return its variables."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLES)
    return lambda name: runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")


def test_every_example_has_a_test():
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= set(globals())


def test_classical_function(run):
    results = run("classical_function")["results"]
    assert results["HOPSO"].fun < 0.01
    assert results["HybridHOPSO"].fun < 0.01


def test_qiskit_vqe(run):
    assert abs(run("qiskit_vqe")["errors"]["HybridHOPSO"]) < 1e-6


def test_qiskit_qaoa(run):
    result = run("qiskit_qaoa")["result"]
    assert result.best_measurement["bitstring"] in ("010101", "101010")
    assert -result.eigenvalue == pytest.approx(5, abs=0.2)


def test_hydrogen(run):
    hydrogen = run("hydrogen")["hydrogen"]
    assert hydrogen(0.735).operator.equiv(load_hamiltonian("h2").operator, atol=1e-8)


def test_h2_dissociation(run):
    names = run("h2_dissociation")
    assert names["found"] == pytest.approx(names["exact"], abs=1e-5)
    # Far apart, two hydrogen atoms have -0.4666 hartree each in this basis.
    assert names["found"][-1] == pytest.approx(2 * -0.4666, abs=2e-3)
    assert Path("h2_dissociation.png").stat().st_size > 10_000


def test_maxcut_from_file(run):
    names = run("maxcut_from_file")
    graph = names["graph"]

    def cut(sides):
        return sum(weight for a, b, weight in graph.weighted_edge_list() if sides[a] != sides[b])

    best = max(map(cut, product((0, 1), repeat=graph.num_nodes())))
    assert cut([names["channels"][name] for name in graph.nodes()]) == best


def test_portfolio(run):
    names = run("portfolio")
    result = names["result"]

    def value(x):
        return names["returns"] @ x - names["covariance"] @ x @ x / 2

    best = max(value(x) for x in product((0, 1), repeat=10) if sum(x) == 4)
    assert value([result.assignment[asset] for asset in names["assets"]]) == pytest.approx(best)
    assert result.optimal_value == pytest.approx(best)
    assert result.feasible_share == 1
    assert result.best_share > 10 / 210


def test_noisy_device_vqe(run):
    pytest.importorskip("qiskit_ibm_runtime")
    errors = run("noisy_device_vqe")["errors"]
    assert errors["hybrid"] < min(errors["cobyla"], 0.005)


def test_hardware_route(run):
    pytest.importorskip("qiskit_ibm_runtime")
    names = run("hardware_route")
    assert names["noise_free"] < -1.125  # Hartree-Fock, the start, has -1.117.
    # Runtime's estimator mitigates the readout, which is most of this device's error.
    assert names["result"].fun == pytest.approx(names["noise_free"], abs=0.03)
