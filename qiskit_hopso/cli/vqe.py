"""``qiskit-hopso vqe``: the lowest energies of a molecule or a sum of Pauli terms."""

import argparse
import json
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from ..problems.molecules.accuracy import CHEMICAL_ACCURACY
from ..run.errors import InputError
from ..run.output import write_file
from . import flags, molecule_flags, solving
from .accuracy import Verdict
from .output import counted, print_facts, print_json, print_table, say

if TYPE_CHECKING:
    from ..quantum import Hamiltonian
    from ..solvers.vqe_result import VQEResult, VQEState

Facts = list[tuple[str, str]]

_MITIGATIONS = {
    "readout": "of the readout",
    "full": "of the readout, by a reference circuit, and by extrapolation of any two-qubit gates",
}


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
        "ising_N or heisenberg_N; in place of N also ring_N, grid_RxC or heavy_hex_N",
    )
    molecule_flags.add(parser)
    circuit = parser.add_argument_group("circuit")
    flags.add_ansatz(circuit)
    flags.add_states(circuit)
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
        help="save the Pauli terms on the circuit's qubits, and the start state, as JSON, which "
        "vqe reads too",
    )
    add_noise_flags(parser)
    solving.add_flags(parser, "the convergence curve")
    parser.set_defaults(run=run)


def add_noise_flags(parser: argparse.ArgumentParser) -> None:
    """Add ``--mitigation`` and ``--no-taper``."""
    noise = parser.add_argument_group("under --noise or on a --backend")
    noise.add_argument(
        "--mitigation",
        type=str.lower,
        choices=("none", "readout", "full"),
        help="of the reported energy: readout correction, or by default also a reference circuit "
        "and zero-noise extrapolation",
    )
    noise.add_argument(
        "--no-taper", action="store_true", help="keep a qubit for each of a molecule's orbitals"
    )


def noise_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return those of these flags that were given, as `VQESolver`'s keywords."""
    options = {"mitigation": arguments.mitigation, "taper": False if arguments.no_taper else None}
    return {name: value for name, value in options.items() if value is not None}


def run(arguments: argparse.Namespace) -> int:
    """Solve, print, and plot."""
    from ..quantum import VQESolver

    hamiltonian = _load(arguments)
    new_solver = partial(
        VQESolver,
        hamiltonian,
        ansatz=arguments.ansatz,
        reps=arguments.reps,
        states=arguments.states,
        **noise_options(arguments),
    )
    files = {"--save-hamiltonian": arguments.save_hamiltonian}
    report = solving.solve(arguments, new_solver, lambda value: f"energy {value:.7g}", files)
    if isinstance(report, int):
        return report
    verdict = Verdict(arguments, hamiltonian, report.result)
    advice = [] if report.status else verdict.advice(report.optimizer)
    if report.result.exact_energy is not None:
        # The optimizer's own advice, to search further, gives way to one that knows the error.
        cause = report.result.message.partition("; ")[0]
        report = replace(report, result=replace(report.result, message=cause))

    if arguments.json:
        print_json(_fields(verdict) | {"advice": advice} | report.fields(arguments))
    else:
        facts = [*_problem_facts(verdict), ("optimizer", report.optimizer), *_energy_facts(verdict)]
        print_facts(facts + report.cost_facts())
        if arguments.states > 1:
            say()
            _print_states(verdict)
        if advice:
            say()
            say(f"{verdict.miss}. Try:")
            for line in advice:
                say(f"  {line}")

    if arguments.save_hamiltonian:
        write_file(arguments.save_hamiltonian, _as_json(_on_circuit(hamiltonian, report.result)))
    if arguments.plot:
        from ..plots import save_figure
        from ..plots.convergence import convergence_figure

        title = f"{hamiltonian.name}, {report.optimizer}"
        accuracy, unit = (CHEMICAL_ACCURACY, "hartree") if verdict.in_hartree else (None, "")
        save_figure(convergence_figure(report.result, title, accuracy, unit), arguments.plot)
    return report.status


def _load(arguments: argparse.Namespace) -> "Hamiltonian":
    from ..circuits.ansatz import ansatz_name
    from ..quantum import load_hamiltonian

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
        *("exact_energy", "error", "total_spin", "energies", "measured_error", "raw_energy"),
        *("mitigation", "washed_out", "num_circuit_qubits", "chosen_on_simulator"),
    )
    errors = [state.error for state in result.states if state.error is not None]
    constant, exact = hamiltonian.ambiguous_constant, result.exact_energy
    return {
        "problem": hamiltonian.name,
        "num_qubits": hamiltonian.operator.num_qubits,
        "num_terms": len(hamiltonian.operator),
        "ansatz": result.ansatz or verdict.arguments.ansatz,
        **{name: getattr(result, name) for name in names},
        "spin_state": _spin_name(result.states[0], result.spin),
        "states": [_state_fields(state, result.spin, constant) for state in result.states],
        "start_counts": _start_counts(hamiltonian),
        "in_active_space": _in_active_space(hamiltonian),
        "ambiguous_constant": constant,
        "energy_with_constant": None if constant is None else result.energy + constant,
        "exact_energy_with_constant": None
        if constant is None or exact is None
        else exact + constant,
        "relative_error": verdict.relative(max(errors, default=None)),
        "chemical_accuracy": verdict.chemical_accuracy,
    }


def _state_fields(
    state: "VQEState", projection: int | None, constant: float | None
) -> dict[str, Any]:
    names = (
        *("energy", "energy_stderr", "noise_free_energy", "exact_energy", "error", "spin_squared"),
        *("num_two_qubit_gates", "parameters", "measured_error", "raw_energy", "washed_out"),
    )
    return {name: getattr(state, name) for name in names} | {
        "spin_state": _spin_name(state, projection),
        "energy_with_constant": None if constant is None else state.energy + constant,
    }


def _spin_name(state: "VQEState", projection: int | None) -> str | None:
    from ..problems.molecules.spin import pure_spin, spin_name

    if state.spin_squared is None:
        return None
    spin = pure_spin(state.spin_squared, projection)
    return "mixed" if spin is None else spin_name(spin)


def _in_active_space(hamiltonian: "Hamiltonian") -> bool:
    return hamiltonian.integrals is not None and hamiltonian.integrals.is_active_space


def _start_counts(hamiltonian: "Hamiltonian") -> list[int] | None:
    """Return the conserved counts of the start of a sum of Pauli terms."""
    from ..problems.sectors import start_counts

    return None if hamiltonian.integrals is not None else start_counts(hamiltonian)


def _print_states(verdict: Verdict) -> None:
    result, constant = verdict.result, verdict.hamiltonian.ambiguous_constant
    columns = {
        "energy": ("energy", ".7f"),
        "energy_stderr": ("+/-", ".2g"),
        "raw_energy": ("raw", ".7f"),
        "energy_with_constant": ("with the constant", ".7f"),
        "exact_energy": ("exact", ".7f"),
        "measured_error": ("error", ".1e"),
        "spin_squared": ("<S^2>", ".3f"),
        "spin_state": ("spin", "s"),
        "num_two_qubit_gates": ("two-qubit gates", ",d"),
    }
    rows = [_state_fields(state, result.spin, constant) for state in result.states]
    shown = {key: form for key, form in columns.items() if all(r[key] is not None for r in rows)}
    print_table(
        ["state", *(title for title, _ in shown.values())],
        [
            [str(number), *(format(row[key], form) for key, (_, form) in shown.items())]
            for number, row in enumerate(rows, start=1)
        ],
        text_columns=0,
    )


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
    if counts := _start_counts(hamiltonian):
        kept = f"whose conserved count{' is' if len(counts) == 1 else 's are'}"
        listed = ", ".join(map(str, counts))
        facts.append(("start state", f"{hamiltonian.hartree_fock_state}, {kept} {listed}"))
    ansatz = (
        f"{result.ansatz or verdict.arguments.ansatz}: "
        f"{counted(len(result.parameters), 'parameter')}, "
        f"{counted(result.num_two_qubit_gates, 'two-qubit gate')}"
    )
    held = "; a penalty, which the energies include, holds it in the sector"
    facts.append(("ansatz", ansatz + held * result.penalised))
    if result.chosen_on_simulator:
        qubits = counted(result.num_circuit_qubits, "qubit") + " after tapering" * result.is_tapered
        facts.append(("circuit", f"{qubits}; a noiseless simulator chose its gates and its start"))
    return facts


def _energy_facts(verdict: Verdict) -> Facts:
    result, conditions = verdict.result, solving.conditions(verdict.arguments)
    facts = [] if result.start_energy is None else [("start energy", f"{result.start_energy:.10g}")]
    if result.ansatz == "uccsd":
        facts.insert(0, ("Hartree-Fock", f"{result.hartree_fock_energy:.10g}"))
    energy = solving.with_stderr(result.energy, result.energy_stderr, 7 if conditions else 10)
    facts.append(("energy", f"{energy}, measured with {conditions}" if conditions else energy))
    if result.washed_out:
        facts.append(("mitigation", "impossible, since noise has washed the signal out"))
    elif result.raw_energy is not None:
        how = _MITIGATIONS[result.mitigation]
        facts.append(("mitigation", f"{how}; the error bar includes what that leaves"))
    elif verdict.has_device_noise:
        facts.append(("mitigation", "none, so the error bar leaves out the device's errors"))
    if result.raw_energy is not None:
        facts.append(("raw energy", f"{result.raw_energy:.7g}, before mitigation"))
    if (constant := verdict.hamiltonian.ambiguous_constant) is not None:
        total = solving.with_stderr(result.energy + constant, result.energy_stderr, 10)
        case = f"if the terms do not hold the file's constant {constant:.10g} already"
        facts.append(("with constant", f"{total}, {case}"))
    if conditions and (noise_free := result.noise_free_energy) is not None:
        facts.append(("noise-free energy", f"{noise_free:.10g}, at the same parameters"))
    if result.spin_squared is not None:
        facts.append(("<S^2>", f"{result.spin_squared:.4f}"))
        name = _spin_name(result.states[0], result.spin)
        how = "as stated" if result.stated_spin is not None else "none was stated"
        wrong = result.stated_spin not in (None, result.total_spin)
        facts.append(("total spin", f"{name}, {'not ' * wrong}{how}"))
    if result.exact_energy is None:
        hurried = ", since the run was cut short" * (result.stop_reason in ("", "max_time"))
        return [*facts, ("exact energy", f"not attempted at this size{hurried}")]
    facts.append(("exact energy", f"{result.exact_energy:.10g}, {_among(verdict)}"))
    if result.measured_error is None:
        return facts
    error = f"{result.measured_error:.2g}" + ", of the reported energy" * bool(conditions)
    if verdict.in_hartree and verdict.chemical_accuracy:
        error += ", within chemical accuracy"
        error += " of the active space's exact energy" * _in_active_space(verdict.hamiltonian)
        error += ", though the error bar is wider" * (
            (result.energy_stderr or 0) > CHEMICAL_ACCURACY
        )
    if verdict.is_spin_model and verdict.relative_error is not None:
        error += f", a relative error of {verdict.relative_error:.2g}"
    return [*facts, ("error", error)]


def _among(verdict: Verdict) -> str:
    """Say of which states the exact energy is the lowest."""
    from ..problems.molecules.spin import spin_name

    result, integrals = verdict.result, verdict.hamiltonian.integrals
    among = "the lowest over all states"
    if result.stated_spin is not None:
        among = f"the lowest {spin_name(result.stated_spin)} with these electrons"
    elif result.spin is not None:
        among = "the lowest of any total spin with these electrons and this spin projection"
    elif result.in_sector:
        among = "the lowest with the start's conserved counts"
    if integrals is not None and integrals.irrep is not None:
        among += ", of the requested symmetry"
    return among + ", within the active space" * _in_active_space(verdict.hamiltonian)


def _on_circuit(hamiltonian: "Hamiltonian", result: "VQEResult") -> "Hamiltonian":
    """Return the Hamiltonian that goes with the saved circuit."""
    if not result.chosen_on_simulator:
        return hamiltonian
    hamiltonian = replace(hamiltonian, operator=result.observable)
    if not result.is_tapered:
        return hamiltonian
    return replace(hamiltonian, hartree_fock_state="0" * result.num_circuit_qubits, integrals=None)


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
