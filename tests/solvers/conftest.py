from types import SimpleNamespace

import pytest

from qiskit_hopso.energy.mitigation.objective import MitigatedEnergy, NoiseProbe
from qiskit_hopso.quantum import CircuitEnergy


@pytest.fixture
def paid(monkeypatch):
    """What the objectives were really asked for. A direct call only judges a run, and is free."""
    bill = SimpleNamespace(sizes=[], nfev=0, njev=0, njobs=0, shots=0)
    bill.counts = lambda: (bill.nfev, bill.njobs, bill.shots)
    measure, sample, call = CircuitEnergy.measure, CircuitEnergy.sample, CircuitEnergy.__call__

    measures = {kind: kind.measure for kind in (CircuitEnergy, MitigatedEnergy, NoiseProbe)}

    def measuring(self, request, keys, receipt=None):
        jobs = bill.njobs
        evaluations = measures[type(self)](self, request, keys, receipt)
        if bill.njobs > jobs:  # It has passed the request on.
            return evaluations
        bill.sizes.append(len(request.points))
        bill.nfev, bill.njobs = bill.nfev + len(request.points), bill.njobs + 1
        bill.njev += 0 if request.gradient_rows is None else len(request.gradient_rows)
        bill.shots += 0 if evaluations.shots is None else evaluations.shots.sum()
        return evaluations

    def sampling(self, point, shots, **options):
        bill.njobs, bill.shots = bill.njobs + 1, bill.shots + shots
        return sample(self, point, shots, **options)

    def judging(self, points):
        with monkeypatch.context() as free:
            free.setattr(CircuitEnergy, "measure", measure)
            return call(self, points)

    for kind in measures:
        monkeypatch.setattr(kind, "measure", measuring)
    monkeypatch.setattr(CircuitEnergy, "sample", sampling)
    monkeypatch.setattr(CircuitEnergy, "__call__", judging)
    return bill


@pytest.fixture
def interrupt_at():
    """Return an `on_step` that presses Ctrl-C after so many evaluations."""

    def hook(limit):
        def on_step(nfev, _value):
            if nfev >= limit:
                raise KeyboardInterrupt

        return on_step

    return hook
