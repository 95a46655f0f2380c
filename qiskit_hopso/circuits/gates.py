"""A user's circuit as it is written: its gates, its idle qubits and its final measurements."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import AnnotatedOperation, Instruction, ParameterExpression
from qiskit.circuit.library import PauliEvolutionGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import LieTrotter, MatrixExponential, SuzukiTrotter

from ..problems.observables import as_observable, commuting_pairs, listed_terms
from ..run.arrays import Integers, Mask
from ..run.errors import InputError
from .template import IDLE, read_angle

_STANDARD = get_standard_gate_name_mapping()


class Leaf(NamedTuple):
    """An operation that is not opened, and the indices of its qubits in the whole circuit."""

    operation: Any
    qubits: tuple[int, ...]


def leaves(circuit: QuantumCircuit, place: Sequence[int] | None = None) -> Iterator[Leaf]:
    """Yield the operations, with custom gates replaced by their definitions."""
    index = dict(zip(circuit.qubits, place or range(circuit.num_qubits), strict=True))
    for item in circuit.data:
        qubits = tuple(index[qubit] for qubit in item.qubits)
        if (inner := _wrapped(item.operation)) is not None:
            yield from leaves(inner, qubits)
        elif item.name not in IDLE:
            yield Leaf(item.operation, qubits)


def is_standard(operation: Any) -> bool:
    """Return whether this is one of Qiskit's standard operations, and not only by its name."""
    standard = _STANDARD.get(operation.name)
    return standard is not None and getattr(operation, "base_class", None) is standard.base_class


def has_generator(operation: Any) -> bool:
    """Return whether a gate of ours states that it is ``exp(-i * params[0] * generator)``."""
    kind = type(operation)
    return hasattr(kind, "generator") and kind.__module__.startswith(f"{__package__}.")


def generator(operation: Any) -> SparsePauliOp | None:
    """Return G, if the gate is given as ``exp(-i * params[0] * G)``."""
    if has_generator(operation):
        return operation.generator
    if not isinstance(operation, PauliEvolutionGate):
        return None
    parts = operation.operator if isinstance(operation.operator, list) else [operation.operator]
    return SparsePauliOp.sum(
        [part if isinstance(part, SparsePauliOp) else as_observable(part) for part in parts]
    )


def is_approximated(operation: Any) -> bool:
    """Return whether this is an evolution that its decomposition only approximates."""
    if isinstance(operation, AnnotatedOperation):
        inner = _wrapped(operation.base_op)
        parts = [operation.base_op] if inner is None else [leaf.operation for leaf in leaves(inner)]
        return any(map(is_approximated, parts))
    if not isinstance(operation, PauliEvolutionGate):
        return False
    if not isinstance(operation.synthesis, LieTrotter | SuzukiTrotter):
        return not isinstance(operation.synthesis, MatrixExponential)
    terms = generator(operation)
    assert terms is not None
    return not commuting_pairs(terms.paulis.x, terms.paulis.z).all()


def cleaned(circuit: QuantumCircuit) -> QuantumCircuit:
    """Return a copy without final measurements, in which a standard name means a standard gate."""
    circuit = _without_lookalikes(circuit)
    if "measure" in circuit.count_ops():
        return circuit.remove_final_measurements(inplace=False)
    return circuit.copy()


def busy_qubits(circuit: QuantumCircuit) -> Mask:
    """Return which qubits a gate acts on."""
    busy = {qubit for item in circuit.data if item.name not in IDLE for qubit in item.qubits}
    return np.array([qubit in busy for qubit in circuit.qubits])


def narrowed(circuit: QuantumCircuit, qubits: Integers) -> QuantumCircuit:
    """Return the circuit on these qubits alone, which must include the busy ones."""
    narrow = QuantumCircuit(len(qubits), global_phase=circuit.global_phase)
    narrow.add_bits(circuit.clbits)
    place = {circuit.qubits[old]: new for old, new in zip(qubits, narrow.qubits, strict=True)}
    for item in circuit.data:
        if item.name not in IDLE:
            narrow.append(item.replace(qubits=[place[qubit] for qubit in item.qubits]), copy=False)
    return narrow


def start_bits(gates: list[Leaf], num_qubits: int) -> Mask:
    """Return the basis state that the circuit's leading X gates prepare."""
    bits = np.zeros(num_qubits, dtype=bool)
    for operation, qubits in gates:
        if operation.name != "x":
            break
        bits[qubits[0]] ^= True
    return bits


def describe(gates: list[Leaf], circuit: QuantumCircuit) -> list[object] | None:
    """Return facts that are equal for equal circuits in any process, or None if a gate hides them.

    Args:
        gates: The leaves of `circuit`.
    """
    index = {parameter: i for i, parameter in enumerate(circuit.parameters)}

    def plain(value: object) -> object:
        if not isinstance(value, ParameterExpression):
            return np.ravel(value).tolist()  # type: ignore[call-overload]
        angle = read_angle(value, index)
        return angle.offset, angle.slopes, str(angle.nonlinear)

    facts: list[object] = []
    for operation, qubits in gates:
        if (terms := generator(operation)) is not None:
            kind: object = listed_terms(terms)
        elif is_standard(operation):
            kind = operation.name
        else:
            return None
        if is_approximated(operation):
            kind = kind, describe(list(leaves(operation.definition)), circuit)
        facts.append((kind, qubits, [plain(value) for value in operation.params]))
    return facts


def _wrapped(operation: Any) -> QuantumCircuit | None:
    """Return the circuit that an operation stands for, unless it is better kept whole."""
    whole = (
        is_standard(operation)
        or has_generator(operation)
        or isinstance(operation, PauliEvolutionGate)
        # The definition of a matrix is synthesised, slowly.
        or any(isinstance(value, np.ndarray) for value in getattr(operation, "params", ()))
    )
    return None if whole else getattr(operation, "definition", None)


def _is_lookalike(operation: Any) -> bool:
    return operation.name in _STANDARD and not is_standard(operation)


def _has_lookalike(operation: Any) -> bool:
    inner = _wrapped(operation)
    return _is_lookalike(operation) or (
        inner is not None and any(_has_lookalike(item.operation) for item in inner.data)
    )


def _without_lookalikes(circuit: QuantumCircuit) -> QuantumCircuit:
    """Replace custom gates that have standard names: the transpiler and Aer go by the name."""
    suspects = [not i.is_standard_gate() and _has_lookalike(i.operation) for i in circuit.data]
    if not any(suspects):
        return circuit
    mended = circuit.copy_empty_like()
    for item, suspect in zip(circuit.data, suspects, strict=True):
        operation = item.operation
        if not suspect:
            mended.append(item, copy=False)
        elif _is_lookalike(operation) and (twin := _standard_twin(operation)) is not None:
            mended.append(twin, item.qubits, copy=False)
        elif operation.definition is not None:
            inner = _without_lookalikes(operation.definition)
            mended.compose(inner, item.qubits, item.clbits, inplace=True)
        else:
            mended.unitary(_matrix_of(operation), item.qubits)
    return mended


def _standard_twin(operation: Instruction) -> Instruction | None:
    """Return the standard gate of the same name, if it does the same."""
    standard = _STANDARD[operation.name]
    shapes = [(op.num_qubits, op.num_clbits, len(op.params)) for op in (operation, standard)]
    if operation.definition is None or shapes[0] != shapes[1]:
        return None
    twin = standard.base_class(*operation.params)
    # One after the inverse of the other, at arbitrary angles.
    both = operation.definition.copy()
    try:
        both.append(twin.inverse(), both.qubits)
        both.assign_parameters(np.sqrt(np.arange(both.num_parameters) + 0.5), inplace=True)
        product = Operator(both)
    except (QiskitError, TypeError):
        return None
    return twin if product.equiv(np.eye(2**both.num_qubits), atol=1e-13, rtol=1e-13) else None


def _matrix_of(operation: Instruction) -> Operator:
    try:
        return Operator(operation)
    except (QiskitError, TypeError) as error:
        raise InputError(
            f"the circuit's own gate {operation.name!r} has no definition; "
            "give it one, or use the standard gate of that name"
        ) from error


def placed(circuit: QuantumCircuit, width: int) -> tuple[QuantumCircuit, list[int]]:
    """Return the circuit with at least `width` qubits, and the place of each of those.

    The observable's qubit i is the one that is measured into bit i, as after routing by swaps.
    Beside a circuit with a layout, an observable of its width is taken to be laid out already.
    """
    measured = {
        circuit.find_bit(item.clbits[0]).index: circuit.find_bit(item.qubits[0]).index
        for item in circuit.data
        if item.name == "measure"
    }
    order = [measured[bit] for bit in sorted(measured)]
    is_permuted = order != sorted(order)
    if circuit.num_qubits > width == len(order) == len(set(order)):
        return circuit, order
    # OpenQASM names a transpiled circuit's qubits $0, $1, ..., and omits the idle ones at the end.
    if circuit.num_qubits < width and circuit.layout and not (circuit.qregs or is_permuted):
        wide = QuantumCircuit(width, circuit.num_clbits).compose(circuit, range(circuit.num_qubits))
        return wide, list(range(width))
    if circuit.num_qubits != width:
        advice = "; lay it out with observable.apply_layout(circuit.layout)"
        if not circuit.qregs:
            advice = "; OpenQASM keeps a layout only in measurements, so measure before transpiling"
        is_wide = circuit.layout is not None and circuit.num_qubits > width
        raise InputError(
            f"the circuit has {circuit.num_qubits} qubits, but the observable has {width}"
            + advice * is_wide
            + f"; the final measurements read {len(order)}" * bool(order)
        )
    layout = circuit.layout if circuit.qregs else None  # That of OpenQASM's importer is empty.
    laid_out = layout.final_index_layout() if layout else range(width)
    if len(order) == len(laid_out):  # A register that nothing is measured into does not count.
        measured = dict(enumerate(order))
    moves = {laid_out[bit]: qubit for bit, qubit in measured.items() if bit < len(laid_out)}
    if not is_permuted or set(moves) != set(moves.values()):
        moves = {}
    return circuit, [moves.get(qubit, qubit) for qubit in range(width)]
