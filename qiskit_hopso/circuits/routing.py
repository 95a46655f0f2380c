"""Fit a circuit to a device in several ways, and keep the one with the lowest estimated error."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.exceptions import QiskitError
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, Target, TranspilerError

from ..run.errors import InputError
from .colouring import shallow_order
from .commuting import Layered
from .layouts import Couplings, best_line, embedding

# A broken gate is listed with the error 1, but can do no worse than to randomise its qubits.
_WORST_ERROR = 0.8
_BROKEN = -math.log1p(-_WORST_ERROR)
# At this estimated error, one shot in twenty has no fault.
_FAIR_ERROR = 3.0
# For so few qubits the general router finds any embedding, and a second search only takes time.
_EASILY_EMBEDDED = 16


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
    """Return the best of any embeddings, and of several ways to swap.

    Swaps beat an embedding only if they leave a fair share of shots without a fault. Otherwise
    what survives is local, and a broken gate spoils less of that than a deeper circuit does.

    Args:
        terms: The qubits of a cost's terms. Their order is one that the general router is given.
    """
    target, layered = backend.target, Layered(circuit)
    if not (couplings := _couplings(target)):
        return routed(circuit, backend)
    orders = _orders(circuit, layered, terms)
    candidates = [each for order in orders for each in _generally_routed(order, backend)]
    if layered.has_choice:
        network, ends = layered.on_line()
        gates = network.num_nonlocal_gates()
        misread = [_loss(_calibration(target, "measure", (q,))) for q in range(target.num_qubits)]
        # With three times the gates, no saving in depth makes up for them.
        if gates <= 3 * candidates[0].circuit.num_nonlocal_gates() and (
            line := best_line(couplings, np.array(misread), circuit.num_qubits, gates)
        ):
            result, places = routed(network, backend, initial_layout=line)
            candidates.append(Routed(result, [places[end] for end in ends]))
    layouts = _embeddings(circuit, [each.places for each in candidates], couplings, target)
    embedded = [routed(orders[0], backend, initial_layout=layout) for layout in layouts]
    if embedded:
        candidates = [each for each in candidates if estimated_error(each, target) < _FAIR_ERROR]
    return min(
        embedded + candidates,
        key=lambda each: (estimated_error(each, target), each.circuit.num_nonlocal_gates()),
    )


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
    steps = _calibrations(routed, target)
    error = sum(_loss(each) for _, each in steps)
    for qubit, (span, busy) in _times(steps).items():
        lifetimes = target.qubit_properties[qubit] if target.qubit_properties else None
        t1, t2 = (getattr(lifetimes, name, None) or math.inf for name in ("t1", "t2"))
        # The average infidelity of a relaxing qubit, to first order
        error += (span - busy) * (1 / (6 * t1) + 1 / (3 * t2))
    return error


def duration(circuit: QuantumCircuit, target: Target) -> float:
    """Return the seconds that a shot of a circuit with measurements takes."""
    return max(span for span, _ in _times(_calibrations(Routed(circuit, []), target)).values())


def _orders(
    circuit: QuantumCircuit, layered: Layered, terms: Sequence[Sequence[int]]
) -> list[QuantumCircuit]:
    """Return the circuit with its commuting terms in different orders, the shallowest first."""
    if not layered.has_choice:
        return [circuit]
    ranks = {frozenset(qubits): rank for rank, qubits in enumerate(terms)}

    def as_in_cost(supports: list[tuple[int, ...]]) -> list[int]:
        return sorted(range(len(supports)), key=lambda i: ranks.get(frozenset(supports[i]), -1))

    orders = [layered.reordered(shallow_order), circuit, layered.reordered(as_in_cost)]
    return [each for index, each in enumerate(orders) if each not in orders[:index]]


def _embeddings(
    circuit: QuantumCircuit, layouts: list[list[int]], couplings: Couplings, target: Target
) -> list[list[int]]:
    """Return layouts that need no swaps: those given, and others if these have broken gates."""
    index, size = {qubit: i for i, qubit in enumerate(circuit.qubits)}, circuit.num_qubits
    gates = (item.qubits for item in circuit.data if not item.is_directive())
    pairs = {(index[qubits[0]], index[qubits[1]]) for qubits in gates if len(qubits) == 2}
    working = {pair: loss for pair, loss in couplings.items() if loss < _BROKEN}

    def fits(layout: list[int], within: Couplings) -> bool:
        return bool(layout) and all((layout[a], layout[b]) in within for a, b in pairs)

    # A problem that was made for the device has its qubits' numbers.
    layouts = [*layouts, list(range(size))]
    for within in [couplings] if working == couplings else [working, couplings]:
        if size > _EASILY_EMBEDDED and not any(fits(layout, within) for layout in layouts):
            layouts.append(embedding(pairs, size, within, target.num_qubits))
    return [list(each) for each in dict.fromkeys(map(tuple, layouts)) if fits([*each], couplings)]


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
    return len(qubits) == 2 and _loss(calibration) >= _BROKEN


def _couplings(target: Target) -> Couplings:
    couplings: Couplings = {}
    for name in target.operation_names:
        for on, calibration in target[name].items():
            for pair in (on, on[::-1]) if on and len(on) == 2 else ():
                couplings[pair] = min(_loss(calibration), couplings.get(pair, math.inf))
    return couplings


def _calibration(target: Target, name: str, qubits: tuple[int, ...]) -> Any:
    return target[name].get(qubits) if name in target else None


def _calibrations(routed: Routed, target: Target) -> list[tuple[tuple[int, ...], Any]]:
    """Return the qubits and any calibration of each gate, and of the final measurements."""
    index = {qubit: i for i, qubit in enumerate(routed.circuit.qubits)}
    steps = [(item.name, tuple(index[q] for q in item.qubits)) for item in routed.circuit.data]
    steps += [("measure", (place,)) for place in routed.places]
    known = {step: _calibration(target, *step) for step in set(steps)}
    return [(step[1], known[step]) for step in steps if step[0] != "barrier"]


def _loss(calibration: Any) -> float:
    return -math.log1p(-min(getattr(calibration, "error", None) or 0.0, _WORST_ERROR))


def _times(steps: list[tuple[tuple[int, ...], Any]]) -> dict[int, tuple[float, float]]:
    """Return each qubit's seconds from its first gate on, and in gates, if all start late."""
    times: dict[int, tuple[float, float]] = defaultdict(lambda: (0.0, 0.0))
    for qubits, calibration in reversed(steps):
        seconds = getattr(calibration, "duration", None) or 0.0
        span = seconds + max(times[qubit][0] for qubit in qubits)
        times.update({qubit: (span, times[qubit][1] + seconds) for qubit in qubits})
    return times
