"""Fit a circuit to a device in several ways, and keep the one with the lowest estimated error."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, Target, TranspilerError

from ..run.errors import InputError
from .colouring import shallow_order
from .commuting import Layered

# A broken gate is listed with the error 1, but can do no worse than to randomise its qubits.
_WORST_ERROR = 0.8
# The partial lines that the search for a good one keeps at each length
_LINES_KEPT = 1000


class Routed(NamedTuple):
    """A circuit on a device's qubits, and where each qubit of the original ends up."""

    circuit: QuantumCircuit
    places: list[int]


def routed(circuit: QuantumCircuit, backend: BackendV2, **options: Any) -> Routed:
    """Return what Qiskit's general router makes of a circuit, with any `options` of `transpile`."""
    if circuit.num_qubits > backend.num_qubits:
        raise InputError(
            f"{backend.name} has {backend.num_qubits} qubits, "
            f"but the circuit needs {circuit.num_qubits}"
        )
    # A fixed seed, so that every process gets the same layout.
    result = transpile(circuit, backend, optimization_level=2, seed_transpiler=0, **options)
    places = result.layout.final_index_layout() if result.layout else range(circuit.num_qubits)
    return Routed(result, list(places))


def best_routed(
    circuit: QuantumCircuit, backend: BackendV2, terms: Sequence[Sequence[int]] = ()
) -> Routed:
    """Return the best of the general router's circuits and a network of swaps.

    The general router needs no swaps for a circuit that embeds in the device.

    Args:
        terms: The qubits of a cost's terms. Their order is one that is tried.
    """
    target = backend.target

    def badness(each: Routed) -> tuple[float, int, int]:
        return estimated_error(each, target), *two_qubit_counts(each.circuit)

    return min(_candidates(circuit, backend, terms), key=badness)


def routed_by(pass_manager: PassManager, circuit: QuantumCircuit) -> Routed:
    """Return what a user's passes make of a circuit.

    Measurements show where the qubits end up, since a pass may move them and record no layout.
    """
    try:
        result = pass_manager.run(circuit.measure_all(inplace=False))
    except QiskitError as error:
        raise InputError(f"pass_manager failed: {error.message}") from error
    bare, places = QuantumCircuit(result.num_qubits), dict[int, int]()
    for item in result.data:
        qubits = [result.find_bit(qubit).index for qubit in item.qubits]
        if item.name == "measure":
            places[result.find_bit(item.clbits[0]).index] = qubits[0]
        elif {*qubits}.isdisjoint(places.values()):
            bare.append(item.operation, qubits, copy=False)
        elif item.name not in ("barrier", "delay"):
            raise InputError(f"pass_manager has put {item.name} after a final measurement")
    if sorted(places) != list(range(circuit.num_qubits)):
        raise InputError("pass_manager must keep the circuit's final measurements")
    bare.remove_final_measurements()  # This takes the barrier before them away.
    return Routed(bare, [places[bit] for bit in sorted(places)])


def two_qubit_counts(circuit: QuantumCircuit) -> tuple[int, int]:
    """Return the number of two-qubit gates, and their depth."""
    depth = circuit.depth(lambda item: len(item.qubits) > 1 and not item.is_directive())
    return circuit.num_nonlocal_gates(), depth


def estimated_error(routed: Routed, target: Target) -> float:
    """Return minus the logarithm of the chance that no gate, wait or measurement fails."""
    error = sum(_loss(each) for _, each in _calibrations(routed, target))
    for qubit, (span, busy) in _times(routed, target).items():
        lifetimes = target.qubit_properties[qubit] if target.qubit_properties else None
        t1, t2 = (getattr(lifetimes, name, None) or math.inf for name in ("t1", "t2"))
        # The average infidelity of a relaxing qubit, to first order
        error += (span - busy) * (1 / (6 * t1) + 1 / (3 * t2))
    return error


def duration(circuit: QuantumCircuit, target: Target) -> float:
    """Return the seconds that a shot of a circuit with measurements takes."""
    return max(span for span, _ in _times(Routed(circuit, []), target).values())


def _candidates(
    circuit: QuantumCircuit, backend: BackendV2, terms: Sequence[Sequence[int]]
) -> Iterator[Routed]:
    yield from (general := list(_generally_routed(circuit, backend)))
    if not (layered := Layered(circuit)).has_choice:
        return
    ranks = {frozenset(qubits): rank for rank, qubits in enumerate(terms)}

    def as_in_cost(supports: list[tuple[int, ...]]) -> list[int]:
        return sorted(range(len(supports)), key=lambda i: ranks.get(frozenset(supports[i]), -1))

    tried = [circuit]
    for order in (shallow_order, as_in_cost):
        if (reordered := layered.reordered(order)) not in tried:
            tried.append(reordered)
            yield from _generally_routed(reordered, backend)
    network, ends = layered.on_line()
    # With so many more gates, no saving in depth makes up for them.
    if network.num_nonlocal_gates() > 3 * general[0].circuit.num_nonlocal_gates():
        return
    if line := _best_line(backend.target, circuit.num_qubits, network.num_nonlocal_gates()):
        result, places = routed(network, backend, initial_layout=line)
        yield Routed(result, [places[end] for end in ends])


def _generally_routed(circuit: QuantumCircuit, backend: BackendV2) -> Iterator[Routed]:
    """The general router takes no heed of errors, so it is tried again without broken gates."""
    yield (first := routed(circuit, backend))
    whole = backend.target
    if not any(_is_broken(*gate) for gate in _calibrations(first, whole)):
        return
    working = Target(num_qubits=whole.num_qubits, qubit_properties=whole.qubit_properties)
    for name in whole.operation_names:
        kept = {on: each for on, each in whole[name].items() if on and not _is_broken(on, each)}
        if kept:
            working.add_instruction(whole.operation_from_name(name), kept, name=name)
    with suppress(TranspilerError):  # What is left of the device may be too small.
        yield routed(circuit, backend, target=working)


def _is_broken(qubits: tuple[int, ...], calibration: Any) -> bool:
    return len(qubits) == 2 and _loss(calibration) >= -math.log1p(-_WORST_ERROR)


def _best_line(target: Target, size: int, gates: int) -> list[int]:
    """Return coupled qubits with little error for so many gates, or none if no line is found."""
    neighbours: dict[int, dict[int, float]] = defaultdict(dict)
    for name in target.operation_names:
        for pair, calibration in target[name].items():
            if pair and len(pair) == 2:
                for a, b in (pair, pair[::-1]):
                    loss = gates / size * _loss(calibration)
                    neighbours[a][b] = min(loss, neighbours[a].get(b, math.inf))
    misread = {qubit: _loss(_calibration(target, "measure", (qubit,))) for qubit in neighbours}
    lines: list[tuple[float, tuple[int, ...]]] = [(loss, (q,)) for q, loss in misread.items()]
    for _ in range(size - 1):
        longer = {
            min((*line, qubit), (qubit, *line[::-1])): total + loss + misread[qubit]
            for total, either in lines
            for line in (either, either[::-1])
            for qubit, loss in neighbours[line[-1]].items()
            if qubit not in line
        }
        lines = heapq.nsmallest(_LINES_KEPT, ((total, line) for line, total in longer.items()))
    return list(lines[0][1]) if lines else []


def _calibration(target: Target, name: str, qubits: tuple[int, ...]) -> Any:
    return target[name].get(qubits) if name in target else None


def _calibrations(routed: Routed, target: Target) -> list[tuple[tuple[int, ...], Any]]:
    """Return the qubits and any calibration of each gate, and of the final measurements."""
    index = {qubit: i for i, qubit in enumerate(routed.circuit.qubits)}
    steps = [(item.name, tuple(index[q] for q in item.qubits)) for item in routed.circuit.data]
    steps += [("measure", (place,)) for place in routed.places]
    return [(on, _calibration(target, name, on)) for name, on in steps if name != "barrier"]


def _loss(calibration: Any) -> float:
    return -math.log1p(-min(getattr(calibration, "error", None) or 0.0, _WORST_ERROR))


def _times(routed: Routed, target: Target) -> dict[int, tuple[float, float]]:
    """Return each qubit's seconds from its first gate on, and in gates, if all start late."""
    times: dict[int, tuple[float, float]] = defaultdict(lambda: (0.0, 0.0))
    for qubits, calibration in reversed(_calibrations(routed, target)):
        seconds = getattr(calibration, "duration", None) or 0.0
        span = seconds + max(times[qubit][0] for qubit in qubits)
        times.update({qubit: (span, times[qubit][1] + seconds) for qubit in qubits})
    return times
