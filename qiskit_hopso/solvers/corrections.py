"""Stored runs of release 0.1.0, which knew no total spin and set some molecules up wrongly.

One of the problem that was asked for goes on with that release's search. Any other is refused.
"""

import os
from dataclasses import replace

from ..checkpoint.file import CheckpointFile
from ..problems.hamiltonian import Hamiltonian
from ..problems.molecules.spin import spin_name
from ..run.errors import CheckpointError
from .journal import JournalFile
from .saved_run import read_checkpoint
from .vqe_setup import Setup

# A fact of every later checkpoint of a VQE
STATES = "states"
# In hartree: exact energies that differ by less are of one state.
SAME_ENERGY = 1e-6
SET_UP = (
    "Hartree-Fock now takes the lowest stable solution, an FCIDUMP is rotated to its orbitals, the "
    "frozen core is chosen by what it is, a basis gets its core potential (--ecp), and the unit, "
    "charge and spin in an XYZ comment are obeyed"
)
_READING = "a file's constant or offset is now added, and a circuit's final measurements are obeyed"


def is_released(path: str | os.PathLike[str] | None) -> bool:
    """Return whether this is a checkpoint of that release."""
    if path is None or not os.path.isfile((file := CheckpointFile(path)).path):
        return False
    stored = JournalFile(file)
    try:
        stored.read()
    except CheckpointError:  # The run reports it.
        return False
    return STATES not in [name for name, _ in stored.journal.identity]


def as_released(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return the Hamiltonian without a stated total spin or irrep."""
    if hamiltonian.integrals is None:
        return hamiltonian
    return replace(
        hamiltonian, integrals=replace(hamiltonian.integrals, total_spin=None, irrep=None)
    )


def check_same_state(file: CheckpointFile, released: Setup, asked: Setup) -> None:
    """Refuse a run that was looking for another state than the one that is asked for."""
    if (correction := _state_correction(asked)) is None:
        return
    then, now = released.exact_energy(), asked.exact_energy()
    if then is not None and now is not None and now - then > SAME_ENERGY:
        raise refusal(
            file, f"looked for the lowest state of any spin and symmetry, but {correction}"
        )


def other_problem(file: CheckpointFile, asked: Setup) -> CheckpointError:
    """Return the error for a run of another Hamiltonian or circuit, with what may be the cause."""
    causes = _READING if asked.hamiltonian.integrals is None else SET_UP
    if (state := _state_correction(asked)) is not None:
        causes = f"{state}; {causes}"
    return refusal(
        file, f"is of another problem. If the command is the same, it was set up wrongly: {causes}"
    )


def _state_correction(asked: Setup) -> str | None:
    parts = []
    if asked.stated_spin is not None:
        parts.append(f"a stated spin is now the total spin, here a {spin_name(asked.stated_spin)}")
    if asked.sector is not None and asked.sector.parities:
        parts.append("the symmetry of ISYM, or of a scan's state, is now kept")
    return " and ".join(parts) or None


def refusal(file: CheckpointFile, cause: str) -> CheckpointError:
    """Return the error for a file that cannot go on, with what it holds."""
    run = read_checkpoint(file.path)
    answer = "no energy" if run.energy is None else f"the energy {run.energy:.10g}"
    answer = f"{len(run.points)} geometries, the last with " * bool(run.points) + answer
    shots = f", {run.total_shots:,} shots" if run.total_shots else ""
    return file.error(
        f"of release 0.1.0 {cause}. It holds {answer}, after {run.nfev:,} evaluations{shots} and "
        f"{run.njobs:,} jobs; qiskit_hopso.quantum.read_checkpoint returns that with its "
        "parameters and history",
        setting="set-up",
    )
