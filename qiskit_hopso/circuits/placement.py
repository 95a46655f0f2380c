"""Which of a circuit's qubits an observable's qubits are, by its final measurements."""

from qiskit import QuantumCircuit

from ..run.errors import InputError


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
