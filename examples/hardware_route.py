"""The route to an IBM device, run on a fake one. No real device has been tried.

Needs the [ibm] extra. For a real device, take the backend from `QiskitRuntimeService`.
"""

from qiskit.transpiler import generate_preset_pass_manager
from qiskit_ibm_runtime import EstimatorV2
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_hopso import HybridHOPSO
from qiskit_hopso.quantum import CircuitEnergy, build_ansatz, load_hamiltonian

backend = FakeManilaV2()
hydrogen = load_hamiltonian("h2")
ansatz, hartree_fock = build_ansatz(hydrogen, reps=1)

# Transpile to the device, and move the observable to the qubits that were chosen.
circuit = generate_preset_pass_manager(2, backend, seed_transpiler=1).run(ansatz)
observable = hydrogen.operator.apply_layout(circuit.layout)

estimator = EstimatorV2(backend, {"default_shots": 1024, "simulator": {"seed_simulator": 1}})
# `max_batch` keeps each job within the device's limit.
energy = CircuitEnergy(circuit, observable, estimator=estimator, max_batch=25)

# On a real device, also pass checkpoint="h2.ckpt", so that a lost connection loses nothing.
result = HybridHOPSO(maxfev=60, max_jobs=8, retries=3, seed=1).minimize(energy, hartree_fock)

noise_free = CircuitEnergy(ansatz, hydrogen.operator)(result.x)
print(f"measured {result.fun:.4f} +/- {result.fun_stderr:.4f} Ha")
print(f"noise-free {noise_free:.4f} Ha, after {result.nfev} evaluations in {result.njobs} jobs")
