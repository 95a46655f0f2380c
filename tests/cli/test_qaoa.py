"""``qiskit-hopso qaoa``."""

import json
from pathlib import Path

import pytest

from qiskit_hopso.plots.cut import cut_figure
from qiskit_hopso.quantum import load_graph

CASES = Path(__file__).parents[1] / "readers" / "samples" / "cases"
KNAPSACK = """Maximize 5 a + 4 b + 3 n
Subject To 3 a + 2 b + n <= 4
Bounds n <= 2
Binary a b
General n
End"""


def test_the_json_has_the_promised_keys_in_the_users_node_names(answer):
    Path("towns.txt").write_text("Ely Ayr 3\nAyr Rye 2\nRye Ely 0.5\nRye Wem 1\n")
    fields = answer("qaoa towns.txt --depth 2 --maxfev 400")
    assert (fields["num_nodes"], fields["best_cut"], fields["max_cut"]) == (4, 6, 6)
    assert sorted(map(sorted, fields["partition"])) == [["Ayr", "Wem"], ["Ely", "Rye"]]
    assert 5 < fields["expected_cut"] < 6
    assert fields["approximation_ratio"] == pytest.approx(fields["expected_cut"] / 6)
    assert 0 < fields["njobs"] < fields["nfev"] <= 400


def test_all_options_together(command, answer):
    line = "qaoa ring_4 --depth 2 --grow --cvar 0.8 --shots 200 --noise 0.02 --maxfev 60"
    fields = answer(f"{line} --samples 50")
    assert fields["total_shots"] == 200 * fields["nfev"] + 50
    assert fields["best_cut"] == 4
    assert 2 < fields["expected_cut"] < fields["noise_free_expected_cut"]
    out = command(line).out
    assert "measured with 200 shots and noise 0.02" in out
    assert "one side        0, 2" in out


def test_a_graph_that_is_best_left_whole_has_no_ratio(answer):
    Path("g.txt").write_text("a b -1\nb c -2\n")
    fields = answer("qaoa g.txt --depth 1 --maxfev 100 --plot cut.svg")
    assert (fields["best_cut"], fields["max_cut"], fields["approximation_ratio"]) == (0, 0, None)
    assert fields["partition"] == [["a", "b", "c"], []]


def test_a_graph_too_large_to_solve_exactly(answer):
    edges = [(0, 3), *((i, (i + 1) % 30) for i in range(30))]
    Path("g.txt").write_text("".join(f"{a} {b}\n" for a, b in edges))
    fields = answer("qaoa g.txt --method matrix_product_state --depth 1 --maxfev 10 --samples 50")
    assert (fields["max_cut"], fields["approximation_ratio"]) == (None, None)
    assert 20 < fields["expected_cut"] <= 0.75 * 31
    side = set(map(int, fields["partition"][0]))
    assert fields["best_cut"] == sum((a in side) != (b in side) for a, b in edges)


def test_node_names_stay_text(command):
    Path("g.csv").write_text("from,to\n$\\a{$,[/b]\n[/b],c\n")
    done = command("qaoa g.csv --depth 1 --maxfev 50 --plot cut.png")
    assert done.status == 0
    assert "$\\a{$" in done.out
    assert "[/b]" in done.out
    assert Path("cut.png").read_bytes().startswith(b"\x89PNG")


def test_the_picture_tells_cut_edges_from_others():
    figure = cut_figure(load_graph("ring_5"), [False, True, False, True, True], "ring")
    edges = {lines.get_label(): lines.get_segments() for lines in figure.axes[0].collections[:2]}
    assert (len(edges["cut"]), len(edges["not cut"])) == (4, 1)
    assert all(a[0] * b[0] < 0 for a, b in edges["cut"])


@pytest.mark.parametrize(
    ("line", "name", "value", "assignment"),
    [
        ("", "qubo_qbsolv.qubo", -6, {"0": 0, "1": 1, "2": 1}),
        ("", "qubo_symmetric.qs", -4, {"1": 0, "2": 1, "3": 1}),
        ("--as qubo", "qubo_dict.txt", -6, {"0": 0, "1": 1, "2": 1}),
        ("", "qubo_docplex.lp", -4, {"a": 0, "b": 1, "c": 1}),
        ("--grow --cvar 0.5", "qubo_zimpl.lp", 4, {"y#1": 0, "y#2": 1, "y#3": 1}),
    ],
)
def test_the_answer_is_in_the_files_own_names_sign_and_offset(
    answer, line, name, value, assignment
):
    fields = answer(f"qaoa --depth 2 --maxfev 60 {line}", CASES / name)
    assert (fields["best_value"], fields["optimal_value"]) == (value, value)
    assert fields["assignment"] == assignment
    assert 0 < fields["expected_value"] / value < 1


def test_a_diagonal_operator_is_minimized(answer, refusal):
    fields = answer("qaoa --depth 1 --maxfev 30", CASES / "diagonal_cost.txt")
    assert (fields["best_value"], fields["optimal_value"]) == (-1.5, -1.5)
    assert fields["assignment"]["0"] == 1
    assert "use vqe" in refusal("qaoa", CASES / "two_qubit.txt")
    assert "built-in graph" in refusal("qaoa ring_4 --as qubo")


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize(
    ("name", "cut", "warning"),
    [("qubo_dict.txt", 4, "--as qubo"), ("edges_other_key.json", 2, "")],
)
def test_an_unmarked_file_stays_a_graph(command, name, cut, warning):
    done = command("qaoa --depth 1 --maxfev 20 --quiet", CASES / name)
    assert f"maximum cut   {cut}\n" in done.out
    assert warning in done.err if warning else not done.err


def test_a_constrained_problem(command):
    Path("bag.lp").write_text(KNAPSACK)
    done = command("qaoa bag.lp --depth 1 --maxfev 30 --plot bag.png")
    assert "maximize over 3 variables under 1 constraint, on 7 qubits" in done.out
    assert "a=0, b=1, n=2" in done.out
    assert "feasible" in done.out
    assert Path("bag.png").read_bytes().startswith(b"\x89PNG")


def test_no_feasible_sample_is_a_failure(command):
    names = [f"x{i}" for i in range(8)]
    total = " + ".join(names)
    Path("one.lp").write_text(f"max\n {total}\nst\n {total} = 1\nbin\n {' '.join(names)}\nend\n")
    done = command("qaoa one.lp --mixer x --penalty 0.001 --maxfev 60 --samples 20 --json")
    assert (done.status, json.loads(done.out)["best_value"]) == (1, None)
    assert "no sample met the constraints" in done.err


def test_the_target_is_in_the_files_sign(answer):
    fields = answer("qaoa --target 3", CASES / "qubo_zimpl.lp")
    assert fields["stop_reason"] == "target"
    assert fields["start_value"] < 3 <= fields["expected_value"]


@pytest.mark.parametrize("simulation", ["", "--backend fake_manila"])
def test_growth_cvar_and_the_samples_keep_a_devices_limits(answer, simulation):
    if simulation:
        pytest.importorskip("qiskit_ibm_runtime")
    line = f"qaoa --grow --depth 2 --cvar 0.5 --max-jobs 12 --total-shots 6000 {simulation}"
    fields = answer(line, CASES / "qubo_docplex.lp")
    assert fields["njobs"] <= 12
    assert fields["total_shots"] <= 6000
    assert fields["best_value"] == -4
    assert 600 * fields["best_value_share"] == pytest.approx(
        round(600 * fields["best_value_share"])
    )
