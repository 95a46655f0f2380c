"""VQE for H2 under a fake device's noise and finite shots, beside COBYLA and SPSA.

Needs the [ibm] extra. Every optimizer gets the same starts, seeds and budget. A run is judged by
the noise-free energy of the parameters that it returns.
"""

import numpy as np
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

from qiskit_hopso.quantum import VQESolver, load_hamiltonian

SEEDS = range(3)

hydrogen, device = load_hamiltonian("h2"), FakeManilaV2()
settings = {"reps": 1, "device_noise": device, "shots": 1024, "maxfev": 300}

print("median of", len(SEEDS), "runs   measured (Ha)   noise-free error (mHa)   jobs")
errors = {}
for name in ("hybrid", "cobyla", "spsa"):
    runs = [VQESolver(hydrogen, optimizer=name, seed=seed, **settings).solve() for seed in SEEDS]
    measured, errors[name], jobs = np.median([(r.energy, r.error, r.njobs) for r in runs], axis=0)
    print(f"{name:18} {measured:13.4f} {1000 * errors[name]:24.2f} {jobs:6.0f}")
