"""`compare` with real circuits and Qiskit's own optimizers."""

import numpy as np
import pytest
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from qiskit_algorithms import optimizers as qiskit

from qiskit_hopso import HOPSO, InputError
from qiskit_hopso.benchmark import compare, format_table, summarize
from qiskit_hopso.plots import plot_comparison

CIRCUIT = real_amplitudes(2, reps=1)
OBSERVABLE = SparsePauliOp(["ZZ", "XI", "IX"], [-1, -1, -1])
GROUND = -(5**0.5)


def compared(optimizers, **options):
    return compare(CIRCUIT, OBSERVABLE, optimizers, **{"maxfev": 300, "runs": 2} | options)


@pytest.mark.parametrize(
    "optimizer",
    [
        qiskit.ADAM(lr=0.2),
        qiskit.AQGD(eta=0.3, momentum=0.0),
        qiskit.COBYLA(maxiter=80),
        qiskit.GradientDescent(maxiter=1000, learning_rate=0.2),
        qiskit.L_BFGS_B(max_evals_grouped=4),
        qiskit.NELDER_MEAD(),
        qiskit.NFT(),
        qiskit.SLSQP(),
        qiskit.SPSA(maxiter=1000),
        qiskit.UMDA(maxiter=50, size_gen=30),
        HOPSO(num_particles=10),
    ],
    ids=lambda optimizer: type(optimizer).__name__,
)
def test_any_qiskit_optimizer_is_stopped_at_the_budget_and_gets_down(optimizer):
    (row,) = summarize(compared([optimizer]))
    assert row.optimizer == type(optimizer).__name__
    assert row.lowest == pytest.approx(GROUND)
    assert row.nfev <= 300
    assert row.best_value < GROUND + 0.25


def test_spsa_is_batched_and_its_calibration_is_counted():
    optimizer = qiskit.SPSA(maxiter=10)
    (row,) = summarize(compared([optimizer]))
    assert (row.nfev, row.njobs) == (50 + 2 * 10 + 1, 1 + 10 + 1)
    assert optimizer.termination_checker is None


def test_our_objects_run_as_their_names_do_and_keep_their_callback():
    steps = []
    optimizer = HOPSO(num_particles=5, seed=1, callback=lambda x, value: steps.append(value))
    results = compared({"object": optimizer, "name": "hopso:num_particles=5"}, maxfev=20)
    assert (
        results.errors("circuit", "object").tolist() == results.errors("circuit", "name").tolist()
    )
    assert len(steps) == 2 * 4


def test_two_objects_of_one_class_get_labels_of_their_own():
    results = compared([qiskit.SLSQP(maxiter=1), qiskit.SLSQP(maxiter=2)])
    assert list(results.optimizers) == ["SLSQP", "SLSQP 2"]


def test_the_default_optimizers_leave_out_finite_differences_under_noise():
    exact, noisy = (compared(None, maxfev=8, runs=1, shots=shots) for shots in (None, 10))
    assert set(exact.optimizers) - set(noisy.optimizers) == {"lbfgsb"}
    assert {"hybrid", "cobyla", "spsa", "nft", "parabola", "cma"} < set(noisy.optimizers)


def test_a_total_of_shots_and_a_limit_on_jobs_hold_for_all(tmp_path):
    optimizers = ["hybrid", "hopso", "parabola", qiskit.SPSA(maxiter=1000)]
    results = compared(optimizers, total_shots=40_000, max_jobs=25, runs=1)
    assert all(run.njobs <= 25 and run.shots <= 40_000 for run in results.runs)
    assert all(run.shots > 39_900 for run in results.runs[1:])
    assert "evaluations" in results.optimizers["parabola"]["options"]
    assert results.optimizers["hybrid"]["options"] == {}
    assert "shots" in format_table(results)
    assert plot_comparison(results).axes[0].get_xlabel() == "shots"


@pytest.mark.parametrize("gradient", [True, False])
def test_a_gradient_goes_to_all_that_can_use_it_or_to_none(gradient):
    optimizers = ["hybrid", "lbfgsb", "slsqp", qiskit.SLSQP(), "nft"]
    results = compared(optimizers, maxfev=60, runs=1, pilot_runs=0, gradient=gradient)
    users = [run.optimizer for run in results.runs if run.njev]
    assert users == ["hybrid", "lbfgsb", "slsqp", "SLSQP"] * gradient
    assert ("gradients" in format_table(results)) == gradient


def test_a_comparison_that_was_begun_without_gradients_goes_on_without(tmp_path):
    options = {"maxfev": 5, "pilot_runs": 0, "path": tmp_path / "runs.json"}
    compared("slsqp", runs=1, gradient=False, **options)
    assert [run.njev for run in compared("slsqp", runs=2, gradient=True, **options).runs] == [0, 0]


def test_noisy_runs_are_judged_without_the_noise():
    options = {"shots": 50, "device_noise": 0.2, "x0": np.zeros(4), "maxfev": 1}
    assert [run.value for run in compared("hopso", **options).runs] == pytest.approx([-1, -1])


def test_spsa_survives_a_start_with_no_slope_to_calibrate_on():
    circuit = QuantumCircuit(1)
    circuit.ry(Parameter("t"), 0)
    results = compare(circuit, SparsePauliOp("Z"), ["spsa"], x0=[0], maxfev=100, runs=1)
    assert -1 <= results.runs[0].value <= 1


def test_a_saved_comparison_is_not_continued_with_another_problem_or_optimizer(tmp_path):
    options = {"path": tmp_path / "runs.json", "runs": 1}
    first = compared([qiskit.SLSQP(maxiter=3)], **options)
    assert compared([qiskit.SLSQP(maxiter=3)], **options).runs == first.runs
    with pytest.raises(InputError, match="maxiter=4"):
        compared([qiskit.SLSQP(maxiter=4)], **options)
    with pytest.raises(InputError, match="energy"):
        compare(CIRCUIT, 2 * OBSERVABLE, ["nft"], maxfev=300, **options)
    with pytest.raises(InputError, match="shots"):
        compared(["nft"], shots=5, **options)


@pytest.mark.parametrize(
    ("optimizers", "options", "cause"),
    [
        ([qiskit.SPSA], {}, r"SPSA\(\), not its class"),
        ([3], {}, "a Qiskit Optimizer, got 3"),
        ([qiskit.P_BFGS()], {}, "cannot be counted"),
        ([HOPSO(checkpoint="x")], {}, "give the path"),
        ([], {}, "at least one"),
        (["nft"], {"x0": [0, 0]}, "x0 has 2 parameters"),
        (["nft"], {"x0": [0, 0, 0, np.nan]}, "x0"),
        (["nft"], {"maxfev": 0}, "maxfev"),
        (["nft"], {"runs": 1.5}, "runs"),
        (["nft"], {"seed": -1}, "seed"),
        (["nft"], {"shots": 0}, "shots"),
        (["nft"], {"max_jobs": 0}, "max_jobs"),
        (["nft"], {"total_shots": 1}, "but one evaluation takes"),
        (
            ["nft"],
            {"total_shots": 100, "shots": 100},
            "one evaluation takes 200",
        ),
        (["nft"], {"gradient": "no"}, "gradient"),
        (["nft"], {"executor": 2}, "executor"),
    ],
)
def test_bad_input_names_its_cause(optimizers, options, cause):
    with pytest.raises(InputError, match=cause):
        compared(optimizers, **options)


def test_the_plot_shows_the_tables_figures_and_keeps_names_as_text(tmp_path):
    label, name = r"_$\nosuch$", "$x^$"
    results = compared({label: "hopso:num_particles=10"}, maxfev=50, runs=3, name=name)
    figure = plot_comparison(results, tmp_path / "plot.png")
    (row,) = summarize(results)
    ends = [axes.lines[0].get_xydata()[-1] for axes in figure.axes]
    assert np.array(ends) == pytest.approx(
        np.array([[50, row.median_error], [5, row.median_error]])
    )
    assert [text.get_text().strip() for text in figure.legends[0].texts] == [r"_\$\nosuch\$"]
    start = np.median([run.start_value for run in results.runs])
    assert figure.axes[0].lines[-1].get_ydata()[0] == pytest.approx(start - GROUND)
    assert figure.axes[0].texts[0].get_text() == f"start, at {start:.6g}"
    assert f"{row.median_value:.6f}" in format_table(results)
