import pytest
from qiskit.primitives import BaseSamplerV2
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, ReadoutError, depolarizing_error

from qiskit_hopso.energy.rehearsal import RehearsalSampler
from qiskit_hopso.quantum import load_hamiltonian


class Device(BaseSamplerV2):
    """Gives counts and shows nothing else. It keeps its bill, and can fail in one job."""

    def __init__(self, gates=0.0, misread=(0.0, 0.0), seed=0, fails_in=None):
        model = NoiseModel()
        if gates:
            model.add_all_qubit_quantum_error(depolarizing_error(gates, 2), ["cx", "cz"])
        if any(misread):
            up, down = misread
            model.add_all_qubit_readout_error(ReadoutError([[1 - up, up], [down, 1 - down]]))
        self._model, self._start, self._fails_in = model, seed, fails_in
        self.jobs, self.most_gates = [], 0

    def run(self, pubs, *, shots=None):
        if len(self.jobs) == self._fails_in:
            raise KeyboardInterrupt
        pubs = [SamplerPub.coerce(pub, shots or 1024) for pub in pubs]
        self.jobs.append(sum(pub.shots * pub.size for pub in pubs))
        gates = (sum(pub.circuit.count_ops().get(name, 0) for name in ("cx", "cz")) for pub in pubs)
        self.most_gates = max(self.most_gates, *gates)
        seed = 1000 * self._start + len(self.jobs)
        return RehearsalSampler(AerSimulator(), seed=seed, noise_model=self._model).run(pubs)


@pytest.fixture
def device():
    return Device


@pytest.fixture
def atoms(tmp_path):
    """Load a geometry such as ``H 0 0 0; H 0 0 1``, which is left in molecule.xyz."""
    pytest.importorskip("pyscf")

    def load(text, **options):
        lines, path = text.split("; "), tmp_path / "molecule.xyz"
        path.write_text("\n".join([str(len(lines)), "", *lines]))
        return load_hamiltonian(path, **options)

    return load
