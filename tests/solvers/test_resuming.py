"""One checkpoint holds a solver's whole run: its stages, and what it measured at the end."""

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes

from qiskit_hopso import CheckpointError
from qiskit_hopso.quantum import (
    CircuitEnergy,
    QAOASolver,
    SolverResult,
    VQESolver,
    load_graph,
    load_hamiltonian,
    maxcut_operator,
)
from qiskit_hopso.run.evaluation import Request
from qiskit_hopso.solvers.solver import Solver

H2 = load_hamiltonian("h2")
RING = maxcut_operator(load_graph("ring_4"))


def essence(result):
    counts = result.nfev, result.njobs, result.total_shots
    return result.parameters.tolist(), result.energy, result.message, counts


@pytest.mark.parametrize("optimizer", ["hybrid", "hopso"])
@pytest.mark.parametrize(
    "limits", [{}, {"shots": 200, "max_jobs": 18}, {"total_shots": 30_000, "max_jobs": 9}], ids=str
)
def test_growth_resumes_in_any_depth_and_pays_nothing_twice(
    tmp_path, paid, interrupt_at, optimizer, limits
):
    options = {"optimizer": optimizer, "grow": True, "maxfev": 60, **limits}
    whole = QAOASolver(RING, **options).solve()
    options["checkpoint"] = tmp_path / "run"
    for share in (0.05, 0.3, 0.6):
        with pytest.raises(KeyboardInterrupt):
            QAOASolver(RING, **options).solve(interrupt_at(share * whole.nfev))
    for _ in range(2):  # The second time, it has finished.
        assert essence(QAOASolver(RING, **options).solve()) == essence(whole)
        assert paid.counts() == (2 * whole.nfev, 2 * whole.njobs, 2 * whole.total_shots)
    assert [path.name for path in tmp_path.glob("run*")] == ["run"]


def test_a_grown_run_continues_with_more_budget_and_then_more_depth(tmp_path, paid):
    ring = maxcut_operator(load_graph("ring_6"))

    def solve(**options):
        return QAOASolver(ring, grow=True, checkpoint=tmp_path / "run", **options).solve()

    first, longer = solve(depth=2, maxfev=90), solve(depth=2, maxfev=200)
    deeper = solve(depth=3, maxfev=400)
    assert first.energy >= longer.energy > deeper.energy
    assert (deeper.depth, deeper.nfev, deeper.njobs, deeper.total_shots) == (3, *paid.counts())
    with pytest.raises(CheckpointError, match="other settings: seed"):
        solve(depth=3, maxfev=400, seed=1)


def test_a_larger_total_also_covers_the_first_closing_measurement(tmp_path, paid):
    options = {"optimizer": "pso", "shots": 50, "checkpoint": tmp_path / "run"}
    VQESolver(H2, total_shots=5000, **options).solve()
    result = VQESolver(H2, total_shots=9000, **options).solve()
    assert result.total_shots == paid.shots == 9000
    with pytest.raises(CheckpointError, match=r"\(total_shots\) of at least 9000"):
        VQESolver(H2, total_shots=8000, **options).solve()


def test_time_slots_add_up_to_the_whole_run_and_keep_a_total(tmp_path, paid):
    def in_slots(path, **options):
        options |= {"depth": 1, "optimizer": "hopso", "shots": 20, "samples": 100}
        QAOASolver(RING, max_time=1e-9, checkpoint=tmp_path / path, **options).solve()
        return QAOASolver(RING, checkpoint=tmp_path / path, **options).solve(), options

    assert in_slots("total", total_shots=3000)[0].total_shots == paid.shots == 3000
    resumed, options = in_slots("evaluations", maxfev=90)
    assert essence(resumed) == essence(QAOASolver(RING, **options).solve())


def test_a_second_run_is_refused_between_stages_too(tmp_path):
    class Intruded(VQESolver):
        def _conclude(self):
            VQESolver(H2, maxfev=5, checkpoint=tmp_path / "run").solve()

    with pytest.raises(CheckpointError, match="in use"):
        Intruded(H2, maxfev=5, checkpoint=tmp_path / "run").solve()


class Scouting(Solver):
    """Twice measures six points, and minimizes from the lowest."""

    def __init__(self, **options):
        super().__init__(H2.operator, True, **options)

    def _start(self):
        return real_amplitudes(2, reps=1), np.zeros(4)

    def _search(self, runner):
        circuit, x = self._start()
        for share in (0.5, 1):
            points = x + np.random.default_rng(0).normal(size=(6, 4))
            values = runner.measure(
                lambda: self._energies.measured(circuit), Request(points)
            ).values
            x = runner.minimize(
                lambda: self._energies.measured(circuit), points[values.argmin()], share=share
            ).x

    def _conclude(self):
        circuit, outcome = self._start()[0], self._runner.outcomes[-1]
        closing = self._closing_value(circuit, outcome)
        return SolverResult(**self._summary(circuit, outcome.x, *closing))


def test_a_failure_in_any_job_loses_no_other(tmp_path, paid, monkeypatch):
    options = {"optimizer": "pso", "total_shots": 4000, "maxfev": 30, "max_batch": 4}
    whole = Scouting(**options).solve()
    assert (whole.nfev, whole.njobs, whole.total_shots) == paid.counts()
    assert (whole.nfev, whole.total_shots) == (30, pytest.approx(3990, abs=10))
    measure, fails = CircuitEnergy.measure, [True]

    def every_other(self, *arguments):
        fails[0] = not fails[0]
        if fails[0]:
            raise OSError("lost")
        return measure(self, *arguments)

    monkeypatch.setattr(CircuitEnergy, "measure", every_other)
    for _ in range(whole.njobs - 1):
        with pytest.raises(OSError, match="lost"):
            Scouting(**options, checkpoint=tmp_path / "run").solve()
    assert essence(Scouting(**options, checkpoint=tmp_path / "run").solve()) == essence(whole)
    assert paid.counts() == (2 * whole.nfev, 2 * whole.njobs, 2 * whole.total_shots)
