"""Record the checkpoints in this folder. Run it with release 0.1.0 on the path."""

import os
import subprocess
import sys
from pathlib import Path

# Those whose names begin with "wrong" are of a problem that the release set up wrongly.
RUNS = {
    "wrong_spin": "vqe two_lone_electrons.fcidump --spin 0",
    "wrong_symmetry": "vqe h2_isym5.fcidump --shots 1000 --maxfev 40",
    "wrong_unit": "vqe h2_bohr.xyz --optimizer hopso --ansatz uccsd --maxfev 60",
    "wrong_scan": "scan hf_stretched.xyz --active-space 2,2 --range 1:3.5:3",
    "wrong_scan_spin": "scan o2.xyz --active-space 2,2 --spin 0 --range 1.2:1.3:2",
    "right_adapt": "vqe h2.fcidump --spin 0",
    "right_triplet": "vqe two_lone_electrons.fcidump",
    "right_layers": "vqe h2.fcidump --spin 0 --ansatz real_amplitudes --shots 500 --maxfev 60",
}

if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    for name, line in RUNS.items():
        Path(f"{name}.checkpoint").unlink(missing_ok=True)
        flags = ["--checkpoint", f"{name}.checkpoint", "--json", "--quiet"]
        with open(f"{name}.json", "wb") as output:
            command = [sys.executable, "-m", "qiskit_hopso", *line.split(), *flags]
            subprocess.run(command, stdout=output, check=True)
