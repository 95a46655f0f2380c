"""Every sample file gives its known result through the command."""

import re
from pathlib import Path

import pytest

from qiskit_hopso import InputError
from qiskit_hopso.quantum import QAOASolver, read_problem

SAMPLES = Path(__file__).parents[1] / "readers" / "samples"
GRAPHS = sorted((SAMPLES / "forms").glob("graph*"))
HAMILTONIANS = sorted(set((SAMPLES / "forms").iterdir()) - set(GRAPHS))
GROUND_ENERGY, MAXIMUM_CUT = -1.9529843852, 7.5


def test_the_samples_are_there():
    assert len(GRAPHS) >= 4
    assert len(HAMILTONIANS) >= 9


@pytest.mark.parametrize("path", HAMILTONIANS, ids=lambda path: path.name)
def test_a_hamiltonian(answer, path):
    fields = answer("vqe --maxfev 2000", path)
    assert fields["exact_energy"] == pytest.approx(GROUND_ENERGY, abs=1e-9)
    assert fields["energy"] == pytest.approx(GROUND_ENERGY, abs=1.6e-3)


@pytest.mark.parametrize("path", GRAPHS, ids=lambda path: path.name)
def test_a_graph(answer, path):
    fields = answer("qaoa --maxfev 300", path)
    assert (fields["num_nodes"], fields["best_cut"], fields["max_cut"]) == (5, *[MAXIMUM_CUT] * 2)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("not_a_number", "not a finite number"),
        ("ragged", "length"),
        ("truncated_print", "truncated"),
    ],
)
def test_a_damaged_file(refusal, name, cause):
    message = refusal("vqe", SAMPLES / "refuse" / f"{name}.txt")
    assert cause in message.split("line 2")[1]


@pytest.mark.parametrize(
    ("name", "energy"),
    [
        ("offset_line.txt", -3.6180340),
        ("pennylane_int64_wires.txt", -2.0590170),
        ("dense_matrix.txt", -1.1580749),
    ],
)
def test_a_hamiltonian_with_all_its_parts(answer, name, energy):
    fields = answer("vqe --maxfev 1000", SAMPLES / "listed" / name)
    assert fields["exact_energy"] == pytest.approx(energy, abs=1e-7)
    assert fields["energy"] == pytest.approx(energy, abs=1.6e-3)


def test_both_values_are_shown_where_the_terms_may_hold_a_constant(command, tmp_path):
    (tmp_path / "cost.txt").write_text("Nuclear repulsion: 0.75\nZZ 1\nII 2\n")
    out = command("qaoa cost.txt --maxfev 20 --quiet").out
    assert re.search(r"best value +1,.*with the constant +1\.75 ", out, re.DOTALL)


def test_a_routed_ansatz_may_be_wider_than_the_hamiltonian(answer, tmp_path):
    (tmp_path / "routed.qasm").write_text(
        'OPENQASM 3.0;\ninclude "stdgates.inc";\ninput float a;\nbit[2] c;\n'
        "ry(a) $3;\ncx $3, $4;\nx $4;\nc[0] = measure $4;\nc[1] = measure $3;\n"
    )
    assert answer("vqe h2 --ansatz routed.qasm")["energy"] == pytest.approx(-1.1373060, abs=1e-6)


def test_a_measured_ansatz_runs_to_its_end(answer):
    fields = answer("vqe h2", "--ansatz", SAMPLES / "listed" / "measured_ansatz.qasm")
    assert fields["energy"] == pytest.approx(-1.1373060, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "flags", "best"),
    [
        ("ising_weight_first.txt", "", 5),
        ("pandas_index.csv", "", 3),
        ("node_weights.json", "--as ising", -4.75),
        ("ising_h_j.json", "", -4.75),
        ("ising_terms_weights.json", "", -3),
        ("repeated_variable.lp", "", 3),
        ("constant_by_row.lp", "", 3),
        ("implied_bounds.lp", "", 10),
        ("budget_cents.lp", "", 12),
    ],
)
def test_a_cost_with_all_its_parts(answer, name, flags, best):
    fields = answer(f"qaoa --maxfev 100 {flags}", SAMPLES / "listed" / name)
    keys = ("best_cut", "max_cut") if "max_cut" in fields else ("best_value", "optimal_value")
    assert [fields[key] for key in keys] == [best, best]


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("node_weights.json", "--as ising"),
        ("shift_jis.txt", "encoding"),
        ("infeasible.lp", "is infeasible"),
    ],
)
def test_a_cost_that_cannot_be_solved_as_it_is(refusal, name, cause):
    assert cause in refusal("qaoa --json", SAMPLES / "listed" / name)


def test_the_search_for_a_feasible_point_prints_nothing(capfd):
    with pytest.raises(InputError, match="infeasible"):
        QAOASolver(read_problem(SAMPLES / "listed" / "infeasible.lp"))
    assert capfd.readouterr() == ("", "")
