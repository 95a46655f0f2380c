"""The suite of wide circuits, and its peers."""

import json

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes

from qiskit_hopso.benchmark.contenders import contenders
from qiskit_hopso.benchmark.speed.wide import simulation
from qiskit_hopso.benchmark.trial import run_trial
from qiskit_hopso.benchmark.variational import CircuitProblem
from qiskit_hopso.benchmark.wide import WIDE, chain_case, settled
from qiskit_hopso.cli import main
from qiskit_hopso.problems.chains import ising_chain
from qiskit_hopso.quantum import CircuitEnergy


@pytest.mark.parametrize("name", [name for name, recipe in WIDE.items() if recipe.spread])
def test_the_lowest_energy_is_where_an_exact_descent_ends(name):
    problem = WIDE[name].problem(name, 1, 1)
    energy = CircuitEnergy(problem.circuit, problem.observable)
    assert settled(energy, problem.instance(0).x0) == pytest.approx(problem.lowest, abs=1e-3)


def test_a_longer_chain_begins_with_a_shorter_one():
    short, long = (chain_case(size, 1)[1].to_sparse_list() for size in (5, 9))
    assert all(term in long for term in short)


@pytest.mark.parametrize("label", ["shifts:evaluations=480", "icans:evaluations=4000"])
def test_descents_by_shifts_spend_the_total_and_come_near_the_minimum(label):
    x0, circuit = tuple(np.full(6, 0.1)), real_amplitudes(3, reps=1)
    problem = CircuitProblem(
        "chain", 4000, circuit, ising_chain(3), x0=x0, total_shots=30_000, known=True
    )
    run = run_trial(problem, contenders(label, [problem])[0], 0, False)
    lowest = settled(CircuitEnergy(circuit, ising_chain(3)), np.array(x0))
    assert 20_000 < run.shots <= 30_000
    assert run.value - lowest < 0.1 * (run.start_value - lowest)


def test_the_rivals_gradients_are_ours():
    # The measurement itself refuses to time a rival that disagrees.
    assert next(simulation(22, 0)).reference == "Aer's coloured shifts"


def test_the_command(capsys):
    flags = "--quick --problems heavy_hex_40 --optimizers hybrid shifts --runs 1 --workers 1 --json"
    assert main(["bench", "wide", *flags.split()]) == 0
    hybrid, shifts = json.loads(capsys.readouterr().out)
    assert hybrid["njobs"] <= 40
    assert max(hybrid["shots"], shifts["shots"]) <= 20_000
    assert main(["bench", "wide", "--scaling", "--runs", "2"]) == 2
    assert "--scaling takes no --runs" in capsys.readouterr().err
