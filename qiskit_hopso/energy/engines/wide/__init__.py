"""Engines without a state vector, for wide and shallow circuits. None of them truncates."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from ....problems.observables import Group
from ....run.arrays import Floats, Integers, Mask
from ....run.evaluation import Evaluations, Request
from ....run.interrupts import interrupts_deferred
from ....run.limits import MAX_SAMPLES
from ...problem import ObservedCircuit
from ...shots import Readout, Tally
from ..base import Engine, Job, Offer, ShotEngine
from .contraction import Spans, contract
from .mps import Network, Tensor, right_canonical
from .propagation import PauliGraph, pauli_graph

# Below the first, a state vector takes milliseconds. The set-up grows as the square of the width.
LEAST_QUBITS, MOST_QUBITS = 21, 2000
# Beyond this, a state vector would take hours over the thousand points of a run with shots.
_MOST_VECTOR_QUBITS = 22
_EXACT = Offer.EXPECTATION | Offer.TERMS | Offer.GRADIENT | Offer.ADJOINT

# In the units of `Engine.cost`: a node of a Pauli graph, and the NumPy calls for a site.
_NODE, _SITE = 10, 2**19
# A graph of this cost takes seconds to find, and 100 MiB.
_MOST_GRAPH_COST = _NODE * 2**23
# About two seconds for a gradient; a minute for a run with shots; 1 GiB for one state.
_MOST_CONTRACTION_COST, _MOST_ESTIMATE_COST, _MOST_SAMPLE_COST = 2**31, 2**26, 2**32
# The tensors' entries and the shots that are held at once.
_ENTRIES_AT_ONCE, _SHOTS_AT_ONCE = 2**21, 2**12
# By x + 2z: the matrix that turns a qubit's I, X, Z or Y into Z.
_HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5
_TO_Z = np.array([np.eye(2), _HADAMARD, np.eye(2), _HADAMARD * [1, -1j]])


class WideCircuit:
    """What the engines of one problem share."""

    def __init__(self, problem: ObservedCircuit) -> None:
        self.problem = problem

    @cached_property
    def network(self) -> Network:
        """The circuit's matrix product state."""
        return Network(self.problem.template.circuit)

    @cached_property
    def bonds(self) -> Floats:
        """The larger bond of each site, as far as its cube is a float."""
        logs = self.network.log_bonds
        bonds: Floats = np.exp2(np.minimum(np.maximum(logs[:-1], logs[1:]), 100))
        return bonds

    @cached_property
    def exact(self) -> "list[_ExactEngine]":
        """The engines for exact values. The first gives up once it would cost more."""
        contraction = ContractionEngine(self)
        return [PropagationEngine(self, min(contraction.cost, _MOST_GRAPH_COST)), contraction]

    def engines(self, readout: Readout) -> list[Engine]:
        """Return the candidates. Their shots take no change of basis with entangling gates."""
        samplers = [SiteSampler(self, readout), TermSampler(self, readout)]
        return [*self.exact, *(() if readout.entangle else samplers)]

    @property
    def takes_shots(self) -> bool:
        """Whether one of its samplers can take the shots, and need not leave them to a vector."""
        return not self.fits_a_vector or self.sampling_cost <= _MOST_SAMPLE_COST

    @property
    def fits_a_vector(self) -> bool:
        """Whether a state vector takes real shots in seconds, so that none need be independent."""
        return len(self.bonds) <= _MOST_VECTOR_QUBITS

    @property
    def sampling_cost(self) -> float:
        """That of preparing a matrix product state for shots."""
        return float((self.bonds**3).sum())


class _ExactEngine(Engine):
    """Gives the means of the Pauli strings, and the energy's derivatives by the gates' angles."""

    def __init__(self, circuit: WideCircuit) -> None:
        self._circuit, self._problem = circuit, circuit.problem

    @abstractmethod
    def means(self, angles: Floats, slopes: Floats | None = None) -> Floats:
        """Return each term's mean without its coefficient, and fill in `slopes`."""

    def measure(self, request: Request, job: Job) -> Evaluations:
        terms = self._terms(map(self.means, self._problem.template.bind(request.points)))
        return Evaluations(terms.sum(axis=1), terms=terms if request.terms else None)

    def gradients(self, points: Floats) -> tuple[Floats, Floats]:
        angles = self._problem.template.bind(points)
        slopes = np.zeros_like(angles)
        energies = self._terms(map(self.means, angles, slopes)).sum(axis=1)
        return energies, self._problem.template.pull_back(points, slopes)

    def _terms(self, means: Iterable[Floats]) -> Floats:
        terms: Floats = np.array(list(means)) * self._problem.observable.coeffs.real
        return terms


class PropagationEngine(_ExactEngine):
    """For circuits on any lattice. Its cost is a bound, since finding it is most of the work."""

    name = "Pauli propagation"

    def __init__(self, circuit: WideCircuit, most_cost: float) -> None:
        super().__init__(circuit)
        self._most_cost = most_cost

    @property
    def offers(self) -> Offer:
        return Offer.NOTHING if self._graph is None else _EXACT

    @property
    def cost(self) -> float:
        return self._most_cost

    def means(self, angles: Floats, slopes: Floats | None = None) -> Floats:
        assert self._graph is not None
        return self._graph.means(angles, slopes)

    @cached_property
    def _graph(self) -> PauliGraph | None:
        circuit, line = self._problem.template.circuit, self._circuit.network.line
        return pauli_graph(circuit, self._problem.observable, line, self._most_cost / _NODE)


class ContractionEngine(_ExactEngine):
    """For chains, rings and narrow strips, also where the gates' light cones are long."""

    name = "matrix product state"

    @property
    def offers(self) -> Offer:
        return _EXACT if self.cost <= _MOST_CONTRACTION_COST else Offer.NOTHING

    @cached_property
    def cost(self) -> float:
        channels = 2 + self._spans.open_counts()
        return float((_SITE + channels * self._circuit.bonds**3).sum())

    def means(self, angles: Floats, slopes: Floats | None = None) -> Floats:
        network = self._circuit.network
        tensors = [tensor[0] for tensor in network.tensors(angles[None])]
        means, cotangents = contract(tensors, self._spans)
        if slopes is not None:
            slopes[:] = network.pull_back(angles, cotangents)
        return means

    @cached_property
    def _spans(self) -> Spans:
        return Spans.of(self._problem.observable, self._circuit.network.sites)


class SiteSampler(ShotEngine):
    """Takes real shots from a matrix product state, one site after another."""

    name = ContractionEngine.name

    def __init__(self, circuit: WideCircuit, readout: Readout) -> None:
        super().__init__(readout)
        self._circuit = circuit

    @property
    def offers(self) -> Offer:
        most = _MOST_SAMPLE_COST if self._circuit.fits_a_vector else _MOST_ESTIMATE_COST
        if self.cost <= most and (self._readout.shots or 0) <= MAX_SAMPLES:
            return Offer.SAMPLES | Offer.ESTIMATE
        return Offer.SAMPLES if self.cost <= _MOST_SAMPLE_COST else Offer.NOTHING

    @property
    def cost(self) -> float:
        return self._circuit.sampling_cost

    def sample(self, point: Floats, shots: int, job: Job) -> Mask:
        basis = Group.computational(len(self._circuit.bonds))
        ((draw,),) = self._draws(point[None], [basis])
        return np.vstack(list(map(partial(draw, job.stream(0)), _parts(shots))))

    def _tallies(self, points: Floats, shots: Integers, job: Job) -> Iterator[Iterable[Tally]]:
        for row, draws in enumerate(self._draws(points, self._groups)):
            rng = job.stream(row)
            yield [
                _tally(group, partial(draw, rng), count)
                for group, draw, count in zip(self._groups, draws, shots[row], strict=True)
            ]

    def _draws(
        self, points: Floats, groups: list[Group]
    ) -> Iterator[Iterator[Callable[[np.random.Generator, int], Mask]]]:
        """Yield for each point and group a function that takes shots."""
        network, angles = self._circuit.network, self._circuit.problem.template.bind(points)
        letters = np.array([group.x + 2 * group.z for group in groups])[
            :, np.argsort(network.sites)
        ]
        rows = max(1, int(_ENTRIES_AT_ONCE / (self._circuit.bonds**2).sum()))
        for first in range(0, len(angles), rows):
            tensors = right_canonical(network.tensors(angles[first : first + rows]))
            bonds = np.array([*(tensor.shape[2] for tensor in tensors), 1])
            flat = np.concatenate([t.swapaxes(2, 3).reshape(len(t), 2, -1) for t in tensors], 2)
            for entries in flat:
                yield (partial(self._draw, entries, bonds, basis) for basis in letters)

    def _draw(
        self,
        entries: Tensor,
        bonds: Integers,
        basis: Integers,
        rng: np.random.Generator,
        shots: int,
    ) -> Mask:
        turns = _TO_Z[basis]
        if np.iscomplexobj(entries) or turns.imag.any():
            entries = entries.astype(complex, copy=False)
        else:
            turns = turns.real.copy()
        uniforms = rng.random((len(basis), shots))
        with interrupts_deferred():
            from .kernels import measure_sites

            bits = measure_sites(entries, bonds, turns, uniforms)
        return bits[self._circuit.network.sites].T


class TermSampler(ShotEngine):
    """The last resort for shots, as on a large grid, whose outcomes no known method can draw.

    Each term's outcomes have their exact distribution, but are independent of the other terms'.
    So the estimates have no bias, and their spread lacks the covariances between terms.
    """

    name = "exact means, with independent shots for each term"

    def __init__(self, circuit: WideCircuit, readout: Readout) -> None:
        super().__init__(readout)
        self._circuit = circuit

    @property
    def cost(self) -> float:
        """More than any real shots that a run can wait for."""
        return np.inf if self._circuit.fits_a_vector else 2.0 * _MOST_ESTIMATE_COST

    @property
    def offers(self) -> Offer:
        is_possible = not self._readout.cvar and (self._readout.shots or 0) <= MAX_SAMPLES
        return Offer.ESTIMATE if is_possible and self._exact else Offer.NOTHING

    @cached_property
    def _exact(self) -> _ExactEngine | None:
        return next((engine for engine in self._circuit.exact if engine.offers), None)

    def _tallies(self, points: Floats, shots: Integers, job: Job) -> Iterator[Iterable[Tally]]:
        assert self._exact is not None
        # Each term is read from a bit of its own.
        groups = [replace(g, supports=np.eye(len(g.supports), dtype=bool)) for g in self._groups]
        ends = np.cumsum([len(group.supports) for group in groups])
        for row, angles in enumerate(self._circuit.problem.template.bind(points)):
            rng, means = job.stream(row), np.append(self._exact.means(angles), 1.0)
            chances = np.split((1 - means[self._readout.design.terms]) / 2, ends[:-1])
            yield [
                _tally(group, partial(_flip_coins, rng, odd), count)
                for group, odd, count in zip(groups, chances, shots[row], strict=True)
            ]


def _flip_coins(rng: np.random.Generator, chances: Floats, shots: int) -> Mask:
    return rng.random((shots, len(chances))) < chances


def _parts(shots: int) -> list[int]:
    return [min(_SHOTS_AT_ONCE, shots - done) for done in range(0, shots, _SHOTS_AT_ONCE)]


def _tally(group: Group, draw: Callable[[int], Mask], shots: int) -> Tally:
    """Return the tally of some shots, without holding all their bits at once."""
    values, counts, signs = [], [], np.zeros(len(group.coefficients))
    for part in _parts(shots):
        tally = Tally.of(group, draw(part))
        values.append(tally.values[0])
        counts.append(tally.counts[0])
        signs += tally.signs() * part / shots
    distinct, which = np.unique(np.concatenate(values), return_inverse=True)
    seen = np.bincount(which, np.concatenate(counts)).astype(np.int64)
    return Tally(distinct[None], seen[None], lambda: signs)
