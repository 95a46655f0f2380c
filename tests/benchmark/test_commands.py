"""The ``compare`` and ``bench`` commands, as a user types them."""

import csv
import json
import shlex

import pytest
from matplotlib.image import imread

from qiskit_hopso.benchmark import load_results
from qiskit_hopso.benchmark.speed import Ratio, speed_table
from qiskit_hopso.cli import main
from qiskit_hopso.quantum import ground_energy, load_hamiltonian


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(command, status=0):
        words = shlex.split(command)
        makes_runs = len(words) > 1 and not {"show", "speed", "--workers"} & set(words)
        assert main(words + ["--workers", "1"] * makes_runs) == status
        output = capsys.readouterr()
        if status:
            return output.err
        return json.loads(output.out) if "--json" in words else output.out

    return run


def test_compare_gives_one_row_per_optimizer_and_its_files(run):
    command = "compare h2 --optimizers hybrid,cobyla nft --maxfev 200 --runs 2 --json"
    rows = run(f"{command} --save h2.json --csv h2.csv --plot h2.png")
    assert [row["optimizer"] for row in rows] == ["hybrid", "cobyla", "nft"]
    assert [row["median_value"] for row in rows] == pytest.approx([-1.137306] * 3, abs=1.6e-3)
    with open("h2.csv") as file:
        assert len(list(csv.DictReader(file))) == 6
    assert imread("h2.png").std() > 0
    assert run("bench show h2.json --json") == rows
    assert "cobyla" not in run("bench show h2.json --optimizers nft")
    assert "choose from hybrid, cobyla, nft" in run("bench show h2.json --optimizers pso", 2)


def test_compare_starts_at_hartree_fock_unless_told_otherwise(run):
    command = "compare h2 --optimizers hopso --maxfev 1 --runs 3 --json"
    assert run(command)[0]["error_quartiles"] == pytest.approx([0.0203] * 2, abs=1e-4)
    assert run(f"{command} --random-start")[0]["median_error"] > 0.1


def test_compare_has_the_same_starts_however_the_ansatz_is_spelt(run):
    command = "compare ising_2 --optimizers hopso --maxfev 1 --runs 3 --json --ansatz"
    plain, other = (run(f"{command} {name}")[0] for name in ("efficient_su2", "EfficientSU2"))
    assert other["error_quartiles"] == plain["error_quartiles"]


def test_compare_takes_a_graph_from_a_file(run, tmp_path):
    (tmp_path / "square.txt").write_text("a b\nb c\nc d\nd a\n")
    (row,) = run("compare square.txt --depth 1 --optimizers lbfgsb --maxfev 60 --runs 1 --json")
    # One layer cuts three quarters of a ring's edges.
    assert (row["problem"], row["lowest"]) == ("square", -4)
    assert row["median_value"] == pytest.approx(-3, abs=1e-5)


def test_compare_takes_an_ion_and_measures_from_its_own_sector(run, tmp_path):
    pytest.importorskip("pyscf")
    (tmp_path / "h3.xyz").write_text("3\n\nH 0 0 0\nH 0 0 0.9\nH 0 0 1.8\n")
    command = "compare h3.xyz --charge 1 --optimizers slsqp --maxfev 60 --runs 1 --pilot-runs 0"
    (row,) = run(f"{command} --json --save ion.json")
    neutral = ground_energy(load_hamiltonian(tmp_path / "h3.xyz", charge=1).operator)
    assert row["lowest"] > neutral + 0.1
    assert row["median_error"] < 1e-6
    assert "the exact energy in the start's sector" in run("bench show ion.json")


def test_compare_measures_a_constrained_problem_from_its_feasible_optimum(run, tmp_path):
    lines = "Maximize", " obj: 3 a + 2 b + c", "Subject To", " one: a + b + c = 1", "Binaries"
    (tmp_path / "pick.lp").write_text("\n".join([*lines, " a b c", "End"]))
    (row,) = run("compare pick.lp --optimizers slsqp --maxfev 100 --runs 1 --pilot-runs 0 --json")
    assert row["lowest"] == pytest.approx(-3)
    assert row["median_error"] < 0.01


def test_compare_takes_a_diagonal_hamiltonian_for_qaoa_if_given_a_depth(run, tmp_path):
    (tmp_path / "cost.txt").write_text("1.0 ZZI\n-2.0 IZZ\n")
    run("compare cost.txt --depth 2 --optimizers nft --maxfev 3 --runs 1 --save cost.json")
    assert load_results("cost.json").problems["cost"]["dimension"] == 4


def test_workers_give_the_same_runs(run):
    command = "compare ising_3 --optimizers hopso,spsa --shots 20 --maxfev 70 --runs 2 --json"
    alone, shared = (run(f"{command} --workers {workers}") for workers in (1, 2))
    assert [row | {"seconds": 0} for row in alone] == [row | {"seconds": 0} for row in shared]


def test_bench_paper_shows_the_published_mean_only_for_the_published_settings(run):
    command = (
        "bench paper --functions beale --optimizers hopso:num_particles=10,pso --runs 2 --json"
    )
    assert [row["published_mean"] for row in run(command)] == [0.0363, None]
    assert run(f"{command} --moved")[0]["published_mean"] is None
    assert run(f"{command} --maxfev 20")[0]["published_mean"] is None


def test_bench_paper_draws_the_papers_figures(run, tmp_path):
    table = run("bench paper --quick --problems sphere,levy --maxfev 30 --figures pictures")
    assert all(word in table for word in ("95% interval", "cobyla", "annealing", "hybrid"))
    assert [imread(path).std() > 0 for path in (tmp_path / "pictures").iterdir()] == [True] * 4


def test_bench_vqa_gives_one_row_per_problem_and_optimizer(run):
    rows = run("bench vqa --quick --noisy --maxfev 20 --optimizers hopso,nft --json --plot v.svg")
    assert len({(row["problem"], row["optimizer"]) for row in rows}) == len(rows) == 16
    assert {(row["optimizer"], row["njobs"]) for row in rows} == {("hopso", 1), ("nft", 20)}


def test_bench_device_scores_the_share_of_the_start_that_is_left(run):
    command = "bench device --problems qaoa_cubic_p2 --optimizers parabola --quick --json"
    assert run(f"{command} --maxfev 1")[0]["score"] == pytest.approx(1, abs=0.5)
    assert run(f"{command} --plot d.png")[0]["score"] == pytest.approx(1e-3)


def test_bench_device_spends_a_total_of_shots(run):
    command = "bench device --suite total-shots --problems qaoa_dense_p2 --quick --json"
    rows = run(f"{command} --optimizers hybrid,spsa")
    assert 0 < rows[0]["shots"] <= rows[1]["shots"] == 20_000


def test_bench_noise_counts_error_bars_where_there_are_any(run):
    command = "bench noise --quick --problems steady,outliers_warm --optimizers hybrid,nft"
    assert [row["covered"] is None for row in run(f"{command} --json")] == [False, True] * 2
    assert "start lost" in run(f"{command} --plot n.png")


def test_bench_bbob_solves_the_sphere(run):
    (row,) = run("bench bbob --dimension 2 --problems f1 --optimizers cma --json --plot b.png")
    assert (row["runs"], row["nfev"], row["targets_reached"]) == (3, 2000, 1)


def test_bench_speed_measures_each_target_and_leaves_no_file(run, tmp_path):
    rows = run("bench speed --quick --json")
    references = {row["reference"] for row in rows if row["limit"]}
    assert references >= {"pyswarms", "Aer's EstimatorV2", "BackendEstimatorV2", "1 worker"}
    assert all(row["ratio"] == row["value"] / row["reference_value"] > 0 for row in rows)
    assert not list(tmp_path.iterdir())


def test_the_speed_table_says_when_a_limit_is_missed():
    ratios = [Ratio("case", "ours", value, "theirs", 100, "ms", 1 / 50) for value in (1, 4)]
    cells = [row[-2:] for row in speed_table(ratios).rows]
    assert cells == [["1/100", "1/50, met"], ["1/25", "1/50, missed"]]


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("bench", "choose from device, wide, noise, random, paper, vqa, bbob, speed, show"),
        ("bench paper --problems nope", "choose from ackley"),
        ("bench paper --optimizers nope", "choose from hybrid"),
        ("bench paper --optimizers ,", "at least one name"),
        ("bench paper --moved --figures x", "leave out --moved"),
        ("bench paper --redo de", "needs --save"),
        ("bench vqa --suite nope", "choose from main"),
        ("bench vqa --suite shots --noisy", "no form with Gaussian noise"),
        ("bench bbob --dimension 1000000", "at most 100"),
        ("bench bbob --save x.json --csv x.json", "same file"),
        ("bench show missing.json", "cannot read"),
        ("compare nope", "neither a file nor a built-in name"),
        ("compare h2 --depth 2", "is for a graph"),
        ("compare ring_4 --reps 2", "is a graph"),
        ("compare h2 --total-shots 1", "but one evaluation takes"),
        ("compare h2 --charge 1", "for an XYZ or FCIDUMP file"),
        ("compare h2_4q --ansatz adapt", "adapt"),
        ("bench device --suite total-shots --noisy", "no form with Gaussian noise"),
        ("compare h2 --runs 0", "at least 1"),
        ("compare h2 --plot missing/x.png", "no folder"),
    ],
)
def test_a_mistake_gives_one_line(run, command, cause):
    (line,) = run(command, 2).splitlines()
    assert cause in line
