"""A request and its evaluations slice and join whole, so that a new field is never dropped."""

from dataclasses import dataclass

import numpy as np
import pytest

from qiskit_hopso import HOPSO, HybridHOPSO
from qiskit_hopso.checkpoint.store import Store
from qiskit_hopso.methods.hybrid.job import Job
from qiskit_hopso.methods.hybrid.noise import NoiseTracker
from qiskit_hopso.methods.local.lbfgs import LBFGS
from qiskit_hopso.methods.swarm.hopso import OscillatorSwarm
from qiskit_hopso.run.evaluation import Evaluations, Request
from qiskit_hopso.run.objective import BatchObjective


@dataclass
class WithTerms(Evaluations):
    terms: np.ndarray | None = None


class Terms(BatchObjective):
    """A sum of terms, which fails once in the job of a given number."""

    num_parameters, noise = 3, 0.0

    def __init__(self, fails_at=None):
        self.jobs, self.fails_at = 0, fails_at

    def measure(self, request, keys, receipt=None):
        self.jobs += 1
        if self.jobs == self.fails_at:
            raise ConnectionError
        terms = np.cos(3 * request.points) + request.points**2
        return WithTerms(terms.sum(axis=1), terms=terms)

    def fingerprint(self):
        return "terms"


def told_to(monkeypatch, kind):
    told, tell = [], kind.tell

    def spy(self, *arguments):
        told.append(arguments[-1])
        return tell(self, *arguments)

    monkeypatch.setattr(kind, "tell", spy)
    return told


def test_the_parts_of_a_request_join_to_the_whole():
    whole = Request(np.arange(10.0).reshape(5, 2), np.arange(5) + 10, np.array([0, 3]), np.ones(2))
    parts = [whole[:1], whole[1:3], whole[np.array([3, 4])]]
    assert parts[1].gradient_rows is None
    assert (parts[2].shots.tolist(), parts[2].gradient_rows.tolist()) == ([13, 14], [0])
    np.testing.assert_equal(vars(Request.join(parts)), vars(whole))


def test_the_parts_of_evaluations_join_to_the_whole():
    whole = WithTerms(np.arange(4.0), np.ones(4), shots=np.arange(4), terms=np.eye(4))
    np.testing.assert_equal(vars(Evaluations.join([whole[:1], whole[1:]])), vars(whole))
    assert np.isnan(Evaluations.join([whole, WithTerms(np.zeros(1))]).terms[4]).all()


def test_a_new_field_passes_through_a_checkpoint_to_the_method(tmp_path, monkeypatch):
    told, objective = told_to(monkeypatch, OscillatorSwarm), Terms(fails_at=3)
    optimizer = HOPSO(maxfev=20, seed=1, max_evals_grouped=6, checkpoint=tmp_path / "run")
    with pytest.raises(ConnectionError):
        optimizer.minimize(objective, np.ones(3))
    stored = Store(tmp_path / "run").read().saved.step.results
    assert np.isfinite(stored.terms).all(axis=1).tolist() == [True] * 12 + [False] * 8
    optimizer.minimize(objective, np.ones(3))
    (evaluations,) = told
    assert evaluations.terms.sum(axis=1).tolist() == evaluations.values.tolist()


def test_a_new_field_reaches_each_lane_of_the_hybrid(monkeypatch):
    told = told_to(monkeypatch, LBFGS)
    HybridHOPSO(maxfev=1500, seed=1).minimize(Terms(), np.ones(3))
    assert told
    for evaluations in told:
        sent = np.isfinite(evaluations.values)  # The budget cuts the last job short.
        assert evaluations.terms[sent].sum(axis=1).tolist() == evaluations.values[sent].tolist()


def test_the_copies_of_a_point_pool_a_new_field():
    job = Job.lay_out(np.eye(2), 2, np.zeros((0, 2)), None, 4, np.random.default_rng(3))
    slots = job.slots.astype(float)  # 0 and 2 are the first point's.
    raw = WithTerms(slots, shots=job.slots + 10, terms=np.outer(slots, [1, -1]))
    pooled = job.collect(raw, NoiseTracker(True))
    assert (pooled.terms.tolist(), pooled.shots.tolist()) == ([[1, -1], [2, -2]], [22, 24])
