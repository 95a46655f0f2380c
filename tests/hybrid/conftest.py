import numpy as np
import pytest
from qiskit.circuit.library import real_amplitudes

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.methods.hybrid import recipe
from qiskit_hopso.methods.local import model_based
from qiskit_hopso.quantum import CircuitEnergy
from qiskit_hopso.readers.loaders import load_hamiltonian


@pytest.fixture
def solve():
    """Minimize a batched function, with Gaussian noise if asked, telling the hybrid nothing."""

    def run(fun, x0, maxfev, *, sigma=0.0, seed=0, jac=None, **options):
        rng = np.random.default_rng([seed, 1])
        optimizer = HybridHOPSO(maxfev=maxfev, seed=seed, vectorized=True, **options)
        return optimizer.minimize(lambda x: fun(x) + rng.normal(0, sigma, len(x)), x0, jac=jac)

    return run


@pytest.fixture
def short_opening(monkeypatch):
    """The model takes most of a run's time. Tests of what follows it cut it short."""
    monkeypatch.setattr(model_based, "OPENING", 40)
    monkeypatch.setattr(recipe, "OPENING_JOBS", 2)


@pytest.fixture(scope="session")
def hydrogen():
    return CircuitEnergy(real_amplitudes(4, reps=2), load_hamiltonian("h2_4q").operator)
