"""Stored runs of release 0.1.0, which knew no total spin and set some molecules up wrongly.

One of the problem that was asked for goes on with that release's search. Any other is refused.
Unlike the migrations, these checks need the solvers' set-up.
"""

from dataclasses import replace

from ..circuits.ansatz import UCCSD
from ..problems.hamiltonian import Hamiltonian
from ..problems.molecules.spin import nearest_spin, spin_name
from ..run.errors import CheckpointError
from ..solvers.saved_run import read_checkpoint
from ..solvers.scan_file import ScanPoint
from ..solvers.vqe_setup import Setup, set_up
from .store import Store

# In hartree: exact energies that differ by less are of one state.
SAME_ENERGY = 1e-6
SET_UP = (
    "Hartree-Fock now takes the lowest stable solution, an FCIDUMP is rotated to its orbitals, the "
    "frozen core is chosen by what it is, a basis gets its core potential (--ecp), and the unit, "
    "charge and spin in an XYZ comment are obeyed"
)
_READING = "a file's constant or offset is now added, and a circuit's final measurements are obeyed"


def of_any_spin(hamiltonian: Hamiltonian) -> Hamiltonian:
    """Return the Hamiltonian without a stated total spin or irrep."""
    if hamiltonian.integrals is None:
        return hamiltonian
    return replace(
        hamiltonian, integrals=replace(hamiltonian.integrals, total_spin=None, irrep=None)
    )


def check_same_state(store: Store, released: Setup, asked: Setup) -> None:
    """Refuse a run that was looking for another state than the one that is asked for."""
    if (correction := _state_correction(asked)) is None:
        return
    then, now = released.exact_energy(), asked.exact_energy()
    if then is not None and now is not None and now - then > SAME_ENERGY:
        raise refusal(
            store, f"looked for the lowest state of any spin and symmetry, but {correction}"
        )


def check_scan_point(
    store: Store, number: int, point: ScanPoint, hamiltonian: Hamiltonian, mean_field: float
) -> None:
    """Refuse a scan whose point is of another Hartree-Fock energy or spin than today's."""
    if abs(mean_field - point.hartree_fock_energy) > SAME_ENERGY:
        raise refusal(store, f"set geometry {number} up wrongly: {SET_UP}")
    setup = set_up(hamiltonian, UCCSD)
    spin, exact = setup.stated_spin, setup.exact_energy()
    if spin is None or point.spin_squared is None:
        return
    lower = (exact or 0) - (point.exact_energy or exact or 0) > SAME_ENERGY
    if lower or nearest_spin(point.spin_squared, spin % 2) != spin:
        raise refusal(
            store,
            f"took another spin at geometry {number}, but a scan now follows one total spin, "
            f"here the {spin_name(spin)}",
        )


def other_problem(store: Store, asked: Setup) -> CheckpointError:
    """Return the error for a run of another Hamiltonian or circuit, with what may be the cause."""
    causes = _READING if asked.hamiltonian.integrals is None else SET_UP
    if (state := _state_correction(asked)) is not None:
        causes = f"{state}; {causes}"
    return refusal(
        store, f"is of another problem. If the command is the same, it was set up wrongly: {causes}"
    )


def _state_correction(asked: Setup) -> str | None:
    parts = []
    if asked.stated_spin is not None:
        parts.append(f"a stated spin is now the total spin, here a {spin_name(asked.stated_spin)}")
    if asked.sector is not None and asked.sector.parities:
        parts.append("the symmetry of ISYM, or of a scan's state, is now kept")
    return " and ".join(parts) or None


def refusal(store: Store, cause: str) -> CheckpointError:
    """Return the error for a file that cannot go on, with what it holds."""
    assert store.file is not None
    run = read_checkpoint(store.file.path)
    answer = "no energy" if run.energy is None else f"the energy {run.energy:.10g}"
    answer = f"{len(run.points)} geometries, the last with " * bool(run.points) + answer
    shots = f", {run.total_shots:,} shots" if run.total_shots else ""
    return store.error(
        f"of release 0.1.0 {cause}. It holds {answer}, after {run.nfev:,} evaluations{shots} and "
        f"{run.njobs:,} jobs; qiskit_hopso.quantum.read_checkpoint returns that with its "
        "parameters and history",
        setting="set-up",
    )
