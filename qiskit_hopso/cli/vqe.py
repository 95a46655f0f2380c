"""``qiskit-hopso vqe``: the ground-state energy of a molecule or a sum of Pauli terms."""

import argparse
import json
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..core.errors import InputError
from ..problems.accuracy import CHEMICAL_ACCURACY
from . import flags, molecule_flags, solving
from .accuracy import Verdict
from .output import counted, print_facts, print_json, say
from .saving import write_file

if TYPE_CHECKING:
    from ..quantum import Hamiltonian

Facts = list[tuple[str, str]]


def add_parser(subparsers: flags.Subparsers) -> None:
    """Add the command."""
    parser = subparsers.add_parser(
        "vqe",
        help="find the ground-state energy of a molecule or a Hamiltonian",
        description="Find the ground-state energy of a molecule or a Hamiltonian with VQE.",
        epilog="Example: qiskit-hopso vqe water.xyz --freeze-core --plot water.png",
    )
    parser.add_argument(
        "problem",
        metavar="NAME_OR_FILE",
        help="an XYZ geometry, an FCIDUMP, a file of Pauli terms, or h2, h2_4q, lih, lih_8q, h4, "
        "ising_N or heisenberg_N",
    )
    molecule_flags.add(parser)
    circuit = parser.add_argument_group("circuit")
    flags.add_ansatz(circuit)
    circuit.add_argument(
        "--hartree-fock",
        metavar="BITS",
        help="start a named ansatz in this state, such as 0101, and keep its electron count; the "
        "last bit is qubit 0",
    )
    circuit.add_argument(
        "--save-hamiltonian",
        type=flags.output_path,
        metavar="FILE",
        help="save the Pauli terms and the start state as JSON, which vqe reads too",
    )
    solving.add_flags(parser, "the convergence curve")
    parser.set_defaults(run=run)


def run(arguments: argparse.Namespace) -> int:
    """Solve, print, and plot."""
    from ..quantum import VQESolver

    hamiltonian = _load(arguments)
    new_solver = partial(VQESolver, hamiltonian, ansatz=arguments.ansatz, reps=arguments.reps)
    files = {"--save-hamiltonian": arguments.save_hamiltonian}
    report = solving.solve(arguments, new_solver, lambda value: f"energy {value:.7g}", files)
    if isinstance(report, int):
        return report
    verdict = Verdict(arguments, hamiltonian, report.result)
    advice = [] if report.status else verdict.advice(report.optimizer)
    if report.result.error is not None:
        # The optimizer's own advice, to search further, gives way to one that knows the error.
        cause = report.result.message.partition("; ")[0]
        report = replace(report, result=replace(report.result, message=cause))

    if arguments.json:
        print_json(_fields(verdict) | {"advice": advice} | report.fields(arguments))
    else:
        facts = [*_problem_facts(verdict), ("optimizer", report.optimizer), *_energy_facts(verdict)]
        print_facts(facts + report.cost_facts())
        if advice:
            say()
            say(f"The error is above {verdict.miss}. Try:")
            for line in advice:
                say(f"  {line}")

    if arguments.save_hamiltonian:
        write_file(arguments.save_hamiltonian, _as_json(hamiltonian))
    if arguments.plot:
        from ..plots import save_figure
        from ..plots.convergence import convergence_figure

        title = f"{hamiltonian.name}, {report.optimizer}"
        accuracy, unit = (CHEMICAL_ACCURACY, "hartree") if verdict.in_hartree else (None, "")
        save_figure(convergence_figure(report.result, title, accuracy, unit), arguments.plot)
    return report.status


def _load(arguments: argparse.Namespace) -> "Hamiltonian":
    from ..quantum import load_hamiltonian
    from ..quantum.ansatz import ansatz_name

    hamiltonian = load_hamiltonian(arguments.problem, **molecule_flags.options(arguments))
    if arguments.hartree_fock is None:
        return hamiltonian
    if ansatz_name(hamiltonian, arguments.ansatz) is None:
        raise InputError("--hartree-fock is for a named ansatz; a file's starts at zero angles")
    if arguments.charge is not None or arguments.spin is not None:
        raise InputError("--hartree-fock sets the electrons itself: leave out --charge and --spin")
    return replace(hamiltonian, hartree_fock_state=arguments.hartree_fock)


def _fields(verdict: Verdict) -> dict[str, Any]:
    result, hamiltonian = verdict.result, verdict.hamiltonian
    names = (
        *("num_two_qubit_gates", "num_electrons", "spin", "spin_squared", "in_sector", "penalised"),
        *("hartree_fock_energy", "start_energy", "energy", "energy_stderr", "noise_free_energy"),
        *("exact_energy", "error"),
    )
    return {
        "problem": hamiltonian.name,
        "num_qubits": hamiltonian.operator.num_qubits,
        "num_terms": len(hamiltonian.operator),
        "ansatz": result.ansatz or verdict.arguments.ansatz,
        **{name: getattr(result, name) for name in names},
        "relative_error": verdict.relative_error,
        "chemical_accuracy": verdict.chemical_accuracy,
    }


def _problem_facts(verdict: Verdict) -> Facts:
    result, hamiltonian = verdict.result, verdict.hamiltonian
    operator, integrals = hamiltonian.operator, hamiltonian.integrals
    size = f"{counted(operator.num_qubits, 'qubit')}, {counted(len(operator), 'term')}"
    facts = [("problem", f"{hamiltonian.name}: {size}")]
    if result.num_electrons is not None and not verdict.is_spin_model:
        electrons = str(result.num_electrons)
        if integrals is not None and integrals.frozen_electrons:
            electrons += f" active and {integrals.frozen_electrons} frozen"
        if result.spin is not None:
            electrons += f", spin projection {result.spin / 2:g}"
        facts.append(("electrons", electrons))
    ansatz = (
        f"{result.ansatz or verdict.arguments.ansatz}: "
        f"{counted(len(result.parameters), 'parameter')}, "
        f"{counted(result.num_two_qubit_gates, 'two-qubit gate')}"
    )
    held = "; a penalty, which the energies include, holds it in the sector"
    return [*facts, ("ansatz", ansatz + held * result.penalised)]


def _energy_facts(verdict: Verdict) -> Facts:
    result, conditions = verdict.result, solving.conditions(verdict.arguments)
    facts = [] if result.start_energy is None else [("start energy", f"{result.start_energy:.10g}")]
    if result.ansatz == "uccsd":
        facts.insert(0, ("Hartree-Fock", f"{result.hartree_fock_energy:.10g}"))
    energy = solving.with_stderr(result.energy, result.energy_stderr, 7 if conditions else 10)
    facts.append(("energy", f"{energy}, measured with {conditions}" if conditions else energy))
    if conditions and (noise_free := result.noise_free_energy) is not None:
        facts.append(("noise-free energy", f"{noise_free:.10g}, at the same parameters"))
    if result.spin_squared is not None:
        facts.append(("<S^2>", f"{result.spin_squared:.4f}"))
    if result.exact_energy is None:
        hurried = ", since the run was cut short" * (result.stop_reason in ("", "max_time"))
        return [*facts, ("exact energy", f"not attempted at this size{hurried}")]
    among = "the lowest over all states"
    if result.in_sector:
        among = "the lowest with the start's conserved counts"
    if result.spin is not None:
        among = "the lowest with these electrons and this spin projection"
    facts.append(("exact energy", f"{result.exact_energy:.10g}, {among}"))
    if result.error is None:
        return facts
    error = f"{result.error:.2g}" + (", of the noise-free energy" if conditions else "")
    if verdict.in_hartree and verdict.chemical_accuracy:
        error += ", within chemical accuracy"
    if verdict.is_spin_model and verdict.relative_error is not None:
        error += f", a relative error of {verdict.relative_error:.2g}"
    return [*facts, ("error", error)]


def _as_json(hamiltonian: "Hamiltonian") -> str:
    """Return the form that the built-in molecules are packaged in."""
    head = {"name": hamiltonian.name, "num_qubits": hamiltonian.operator.num_qubits}
    if hamiltonian.integrals is not None:
        head["mapping"] = "jordan-wigner"
    if hamiltonian.hartree_fock_state is not None:
        head["hartree_fock_state"] = hamiltonian.hartree_fock_state
    entries = "".join(f" {json.dumps(key)}: {json.dumps(value)},\n" for key, value in head.items())
    terms = (json.dumps([label, weight.real]) for label, weight in hamiltonian.operator.to_list())
    return "{\n" + entries + ' "terms": [\n  ' + ",\n  ".join(terms) + "\n ]\n}\n"
