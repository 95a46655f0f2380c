"""Summaries, tables and curves, against values worked out by hand."""

from dataclasses import replace

import numpy as np
import pytest

from qiskit_hopso.benchmark import format_table, summarize
from qiskit_hopso.benchmark.results import curve_marks
from qiskit_hopso.benchmark.statistics import (
    coverage,
    error_quartiles,
    lost_starts,
    mean_interval,
    paired_p_value,
    score,
)
from qiskit_hopso.benchmark.tables import format_error, targets_reached


def test_a_summary(results_of):
    (row,) = summarize(results_of({("p", "a"): [1.001, 2, 3, 4, 10]}, lowest=1.0))
    assert (row.runs, row.median_error, row.error_quartiles) == (5, 2, (1, 3))
    assert row.mean_value == pytest.approx(4.0002)
    assert row.within_chemical_accuracy == 0.2


@pytest.mark.parametrize("lowest", [None, 5.0])
def test_errors_count_from_the_best_run_if_nothing_lower_is_known(results_of, lowest):
    results = results_of({("p", "a"): [4, 6], ("p", "b"): [3]}, lowest=lowest)
    assert results.errors("p", "a").tolist() == [1, 3]


def test_the_score_is_the_geometric_mean_of_floored_medians(results_of):
    results = results_of({("p", "a"): [0, 1e-9, 5], ("q", "a"): [0.5, 1, 9], ("p", "b"): [1]})
    assert score(results, "a") == pytest.approx(0.01)
    assert score(results, "b") is None


def test_a_devices_score_counts_the_share_of_each_runs_own_start(results_of):
    results = results_of({("p", "a"): [2, 2, 2], ("q", "a"): [1]}, benchmark="device", lowest=1.0)
    starts = [3, 11, 101, 5]
    runs = [
        replace(run, start_value=start) for run, start in zip(results.runs, starts, strict=True)
    ]
    assert score(replace(results, runs=runs), "a") == pytest.approx((0.1 * 1e-3) ** 0.5)


def test_lost_starts_and_covered_values(results_of):
    runs = results_of({("p", "a"): [0.0, 0.05, 0.1, 0.5]}).runs
    assert coverage(runs) is None
    reports = [(0.01, 0.01), (0.0, 0.02), (None, None), (0.4, 0.1)]
    runs = [
        replace(run, start_value=0.01, reported_value=value, reported_stderr=stderr)
        for run, (value, stderr) in zip(runs, reports, strict=True)
    ]
    assert (lost_starts(runs), coverage(runs)) == (0.5, 0.5)


def test_the_rank_test_pairs_by_seed(results_of):
    spread = np.array([1.0, 100, 10, 1000, 50, 500])
    slightly_worse = spread + np.arange(1, 7) / 100
    results = results_of(
        {("p", "a"): [*spread, 0], ("p", "b"): slightly_worse, ("p", "c"): spread + 1e-12}
    )
    assert paired_p_value(results, "p", "b", "a") == pytest.approx(2 / 2**6)
    assert paired_p_value(results, "p", "c", "a") == 1


def test_the_interval_of_a_normal_mean_is_near_two_standard_errors():
    sample = np.random.default_rng(1).normal(5, 2, 400)
    margin = 1.96 * sample.std() / 20
    assert mean_interval(sample) == pytest.approx(
        (sample.mean() - margin, sample.mean() + margin), abs=0.1 * margin
    )


def test_bbob_targets(results_of):
    results = results_of({("f1", "a"): [0, 1000, 0.9]})
    assert targets_reached(results, ["f1"], "a") == pytest.approx((51 + 0 + 11) / 153)


@pytest.mark.parametrize(
    ("error", "text"),
    [(0, "<1e-9"), (2.4e-6, "2e-6"), (0.00094, "0.00094"), (0.0314, "0.031"), (1234, "1200")],
)
def test_errors_are_shown_to_two_digits_where_they_count(error, text):
    assert format_error(error) == text


def test_a_name_cannot_break_a_markdown_table(results_of):
    assert r"| a\|b " in format_table(results_of({("p", "a|b"): [1]}))


@pytest.mark.parametrize("against_jobs", [False, True])
def test_the_median_curve_of_a_suite_ends_at_its_score(results_of, against_jobs):
    results = results_of({("p", "a"): [1, 2, 3], ("q", "a"): [4, 8, 9]})
    marks = np.array(curve_marks(100))
    runs = [
        replace(run, njobs=200, curve_values=[*run.value * 100 / marks], curve_njobs=[*2 * marks])
        for run in results.runs
    ]
    grid, (lower, median, upper) = error_quartiles(
        replace(results, runs=runs), ["p", "q"], "a", against_jobs=against_jobs
    )
    assert (grid[0], grid[-1]) == pytest.approx((2, 200) if against_jobs else (1, 100))
    assert (lower[-1], median[-1], upper[-1]) == pytest.approx((3, 4, (2.5 * 8.5) ** 0.5))
