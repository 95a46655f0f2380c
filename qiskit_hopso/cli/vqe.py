"""``qiskit-hopso vqe``: the ground-state energy of a built-in problem or a file."""

import argparse
import os
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from ..core.errors import InputError
from . import flags, solving
from .output import counted, print_facts, print_json, say

if TYPE_CHECKING:
    from ..quantum import Hamiltonian, SolverResult

CHEMICAL_ACCURACY = 1.6e-3  # hartree


def add_parser(subparsers: flags.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "vqe",
        help="find a Hamiltonian's ground-state energy",
        description="Find a Hamiltonian's ground-state energy with VQE on Aer.",
        epilog="Example: qiskit-hopso vqe lih --shots 4096 --plot lih.png",
    )
    parser.add_argument(
        "problem",
        metavar="NAME_OR_FILE",
        help="a file of Pauli terms, or h2, h2_4q, lih, lih_8q, h4, ising_N or heisenberg_N",
    )
    circuit = parser.add_argument_group("circuit")
    flags.add_ansatz(circuit)
    circuit.add_argument(
        "--hartree-fock",
        metavar="BITS",
        help="start a named ansatz in this state, such as 0101; the last bit is qubit 0",
    )
    solving.add_flags(parser, "the convergence curve")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Solve, print, and plot."""
    from ..quantum import VQESolver, load_hamiltonian
    from ..quantum.ansatz import ansatz_name

    hamiltonian = load_hamiltonian(arguments.problem)
    named = ansatz_name(hamiltonian, arguments.ansatz)
    if arguments.hartree_fock is not None:
        if named is None:
            raise InputError("--hartree-fock is for a named ansatz; a file's starts at zero angles")
        hamiltonian = replace(hamiltonian, hartree_fock_state=arguments.hartree_fock)
    new_solver = partial(VQESolver, hamiltonian, ansatz=arguments.ansatz, reps=arguments.reps)
    report = solving.solve(arguments, new_solver, lambda value: f"energy {value:.7g}")
    if isinstance(report, int):
        return report
    result, operator = report.result, hamiltonian.operator
    ansatz = named or arguments.ansatz
    molecule = hamiltonian.hartree_fock_state is not None
    accurate = None if result.error is None else result.error <= CHEMICAL_ACCURACY
    advice = _advice(arguments, hamiltonian, report.optimizer) if accurate is False else []

    if arguments.json:
        fields = {
            "problem": hamiltonian.name,
            "num_qubits": operator.num_qubits,
            "num_terms": len(operator),
            "ansatz": ansatz,
            "energy": result.energy,
            "energy_stderr": result.energy_stderr,
            "noise_free_energy": result.noise_free_energy,
            "exact_energy": result.exact_energy,
            "error": result.error,
            "chemical_accuracy": accurate,
            "advice": advice,
        }
        print_json(fields | report.fields(arguments))
    else:
        size = f"{counted(operator.num_qubits, 'qubit')}, {counted(len(operator), 'term')}"
        facts = [
            ("problem", f"{hamiltonian.name}: {size}"),
            ("ansatz", f"{ansatz}: {counted(len(result.parameters), 'parameter')}"),
            ("optimizer", report.optimizer),
            *_energy_facts(result, solving.conditions(arguments), molecule),
        ]
        print_facts(facts + report.cost_facts())
        if advice:
            units = "" if molecule else ", if the units are hartree"
            say()
            say(f"The error is above chemical accuracy ({CHEMICAL_ACCURACY}{units}). Try:")
            for line in advice:
                say(f"  {line}")

    if arguments.plot:
        from ..plots import save_figure
        from ..plots.convergence import convergence_figure

        title = f"{hamiltonian.name}, {report.optimizer}"
        accuracy = CHEMICAL_ACCURACY if molecule else None
        save_figure(convergence_figure(result, title, accuracy), arguments.plot)
    return report.status


def _energy_facts(result: "SolverResult", conditions: str, molecule: bool) -> list[tuple[str, str]]:
    energy = solving.with_stderr(result.energy, result.energy_stderr, 7 if conditions else 10)
    facts = [("energy", energy)]
    if conditions:
        facts = [
            ("energy", f"{energy}, measured with {conditions}"),
            ("noise-free energy", f"{result.noise_free_energy:.10g}, at the same parameters"),
        ]
    if result.error is None:
        return [*facts, ("exact energy", "not attempted at this size")]
    error = f"{result.error:.2g}" + (", of the noise-free energy" if conditions else "")
    if molecule and result.error <= CHEMICAL_ACCURACY:
        error += ", within chemical accuracy"
    return [*facts, ("exact energy", f"{result.exact_energy:.10g}"), ("error", error)]


def _advice(arguments: argparse.Namespace, hamiltonian: "Hamiltonian", optimizer: str) -> list[str]:
    from ..problems.observables import is_real
    from ..quantum.ansatz import DEFAULT_REPS, ansatz_name
    from ..quantum.solver import DEFAULT_MAXFEV

    named = ansatz_name(hamiltonian, arguments.ansatz)
    reps = DEFAULT_REPS if arguments.reps is None else arguments.reps
    maxfev = max(DEFAULT_MAXFEV, 4 * (arguments.maxfev or DEFAULT_MAXFEV))
    lacks_phases = named == "real_amplitudes" and not is_real(hamiltonian.operator)
    random_start = named and hamiltonian.hartree_fock_state is None
    suggestions = [
        (lacks_phases, "--ansatz efficient_su2, since this Hamiltonian's states are complex"),
        (random_start and os.path.exists(arguments.problem), "--hartree-fock BITS, for a molecule"),
        (optimizer != "HybridHOPSO", "--optimizer hybrid"),
        (arguments.max_time, "a longer --max-time"),
        (arguments.shots, f"--shots {16 * (arguments.shots or 0)}, for a quarter of the noise"),
        (arguments.noise, "the same run without --noise, to see what the noise costs"),
        (True, f"--maxfev {maxfev}, to search longer"),
        (named, f"--reps {reps + 2}, in case the ansatz cannot reach the ground state"),
        (not named, "another --ansatz, in case this one cannot reach the ground state"),
        (True, "another --seed"),
    ]
    return [text for applies, text in suggestions if applies]
