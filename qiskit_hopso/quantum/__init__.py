"""Circuits as objectives, VQE and QAOA on Aer, built-in problems, and readers for users' files."""

from ..circuits.ansatz import build_ansatz, qaoa_circuit
from ..circuits.ansatz.mixers import dicke_state, xy_mixer
from ..energy.objective import CircuitEnergy
from ..problems.graphs import maxcut_operator
from ..problems.hamiltonian import Hamiltonian
from ..problems.observables import ground_energy
from ..readers import read_circuit, read_graph, read_hamiltonian, read_problem
from ..readers.loaders import load_graph, load_hamiltonian
from ..run.evaluation import Request
from ..solvers.qaoa import QAOASolver
from ..solvers.qaoa_result import QAOAResult
from ..solvers.result import SolverResult
from ..solvers.saved_run import read_checkpoint
from ..solvers.vqe import VQESolver
from ..solvers.vqe_result import VQEResult

__all__ = [
    "CircuitEnergy",
    "Hamiltonian",
    "QAOAResult",
    "QAOASolver",
    "Request",
    "SolverResult",
    "VQEResult",
    "VQESolver",
    "build_ansatz",
    "dicke_state",
    "ground_energy",
    "load_graph",
    "load_hamiltonian",
    "maxcut_operator",
    "qaoa_circuit",
    "read_checkpoint",
    "read_circuit",
    "read_graph",
    "read_hamiltonian",
    "read_problem",
    "xy_mixer",
]
