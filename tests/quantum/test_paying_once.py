"""Lost connections and failed jobs, on a local stand-in for a service that keeps its jobs."""

import pickle

import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes
from qiskit.primitives import BackendSamplerV2, StatevectorSampler
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import SparsePauliOp

from qiskit_hopso import HOPSO
from qiskit_hopso.quantum import CircuitEnergy
from qiskit_hopso.run.evaluation import Request
from qiskit_hopso.run.objective import Receipt

errors = pytest.importorskip("qiskit_ibm_runtime.exceptions")
pytestmark = pytest.mark.filterwarnings("ignore:.*the settings of Remote")


class Service:
    """Its `faults` give, by job number, an error for one wait and the job's status then."""

    def __init__(self, faults=()):
        self.jobs, self.faults = [], dict(faults)

    def job(self, job_id):
        if int(job_id) >= len(self.jobs):
            raise errors.RuntimeJobNotFound(job_id)
        return self.jobs[int(job_id)]


class RemoteJob:
    def __init__(self, service, outcome):
        self.service, self.outcome, self.state = service, outcome, "RUNNING"
        self.number = len(service.jobs)
        service.jobs.append(self)

    def job_id(self):
        return str(self.number)

    def status(self):
        if self.state is None:
            raise ConnectionError("still down")
        return self.state

    def result(self):
        if self.number in self.service.faults:
            error, self.state = self.service.faults.pop(self.number)
            raise error
        return self.outcome


class Remote(StatevectorSampler):
    def __init__(self, service):
        super().__init__(default_shots=20, seed=1)
        self.service = service

    def run(self, pubs):
        return RemoteJob(self.service, super().run(pubs).result())


def energy_on(service):
    return CircuitEnergy(real_amplitudes(1, reps=0), SparsePauliOp("Z"), sampler=Remote(service))


def run(service, **options):
    optimizer = HOPSO(maxiter=3, num_particles=3, seed=1, **options)
    return optimizer.minimize(energy_on(service), [0.5])


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr("time.sleep", lambda seconds: None)


@pytest.mark.parametrize(
    ("fault", "extra"),
    [
        ((ConnectionError(), "RUNNING"), 0),
        ((ConnectionError(), None), 0),
        ((errors.RuntimeJobTimeoutError(), "QUEUED"), 0),
        ((errors.RuntimeJobFailureError(), None), 1),
        ((RuntimeError(), "ERROR"), 1),
    ],
)
def test_only_a_job_that_has_failed_is_submitted_again(fault, extra):
    clean, faulty = Service(), Service({1: fault})
    expected, result = run(clean), run(faulty, retries=1)
    assert not faulty.faults
    assert len(faulty.jobs) == len(clean.jobs) + extra
    assert result.fun == expected.fun


@pytest.mark.parametrize(
    "fault",
    [
        (errors.RuntimeInvalidStateError(), "CANCELLED"),
        (errors.RuntimeJobMaxTimeoutError(), "ERROR"),
        (RuntimeError(), "CANCELLED"),
    ],
)
def test_what_was_stopped_is_not_tried_again(fault):
    service = Service({1: fault})
    with pytest.raises(type(fault[0])):
        run(service, retries=3)
    assert len(service.jobs) == 2
    assert not energy_on(service).can_retry(pickle.loads(pickle.dumps(fault[0])))


@pytest.mark.parametrize("error", [ConnectionError, KeyboardInterrupt])
def test_a_resumed_run_fetches_the_job_that_was_under_way(tmp_path, error):
    clean, faulty = Service(), Service({1: (error(), "RUNNING")})
    with pytest.raises(error):
        run(faulty, checkpoint=tmp_path / "run")
    assert run(faulty, checkpoint=tmp_path / "run").fun == run(clean).fun
    assert len(faulty.jobs) == len(clean.jobs)


def test_a_job_that_the_service_has_forgotten_is_submitted_anew():
    service, receipt = Service(), Receipt("7")
    energy_on(service).measure(Request(np.zeros((1, 1))), np.arange(1), receipt)
    assert (len(service.jobs), receipt.job_id) == (1, "0")


def test_a_repeated_sample_waits_for_the_lost_job():
    service = Service({0: (ConnectionError(), "RUNNING")})
    energy = energy_on(service)
    with pytest.raises(ConnectionError):
        energy.sample([np.pi], 5)
    assert energy.sample([np.pi], 5).all()
    assert len(service.jobs) == 1


def test_a_circuit_that_does_not_fit_is_not_tried_again():
    def energy(transpiled):
        backend = GenericBackendV2(2, seed=1)
        options = {"sampler": BackendSamplerV2(backend=backend)}
        options |= {"backend": backend} if transpiled else {}
        return CircuitEnergy(real_amplitudes(2), SparsePauliOp("ZZ"), **options)

    assert not energy(False).can_retry(ValueError())
    assert energy(False).can_retry(ConnectionError())
    assert energy(True).can_retry(ValueError())
    assert not energy(True).can_retry(errors.IBMInputValueError())
