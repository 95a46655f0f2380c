"""Running a program's stages on a state, forwards for the energy and backwards for its slopes."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp

from ....run.arrays import Floats
from . import kernels
from .program import Program
from .rows import LANE_BITS, LANES
from .stages import TILE_BITS, Stage, plan_stages

# Sums are taken over this many fixed shares of the state, so that threads do not change them.
_MOST_SHARES = 64
# With fewer tiles than this, waking a thread costs more than it gains.
_TILES_PER_THREAD = 8
_NONE = np.empty(0)


class Plan:
    """All that is the same for every point. It does not change, so threads may share it."""

    def __init__(
        self, circuit: QuantumCircuit, observable: SparsePauliOp, tile_bits: int = TILE_BITS
    ) -> None:
        self.program = program = Program(circuit)
        self.bits = max(circuit.num_qubits + program.imaginary, LANE_BITS)
        self.tile_bits = min(tile_bits, self.bits)
        self.tiles = 1 << self.bits - self.tile_bits
        self.stages = plan_stages(program.x, program.z, self.bits, self.tile_bits)
        x, z, weights = list(zip(*program.terms(observable), strict=True)) or [(), (), ()]
        self.term_stages = plan_stages(x, z, self.bits, self.tile_bits)
        self.weights = np.array(weights, dtype=float)

    @contextmanager
    def simulation(self) -> Iterator["Simulation"]:
        """Yield memory and threads for one caller. No thread outlives the block."""
        threads = max(1, min(available_threads(), self.tiles // _TILES_PER_THREAD, _MOST_SHARES))
        with ThreadPoolExecutor(threads - 1) if threads > 1 else nullcontext() as pool:
            yield Simulation(self, pool, threads)


class Simulation:
    """One state vector and, once slopes are wanted, a costate."""

    def __init__(self, plan: Plan, pool: ThreadPoolExecutor | None, threads: int) -> None:
        self._plan, self._pool = plan, pool
        self._state, self._costate = _aligned(1 << plan.bits), _NONE
        self._shares = min(plan.tiles, _MOST_SHARES)
        self._scratch = _aligned(threads * 3 << plan.tile_bits).reshape(threads, 3, -1)
        per_share = plan.tiles // self._shares
        self._ends = [self._shares * i // threads * per_share for i in range(threads + 1)]
        self._steps = np.empty((len(plan.program.x), 4))
        self._axes = np.empty((len(plan.program.slot_owners), 3))

    def prepare(self, angles: Floats) -> None:
        """Run the circuit."""
        program = self._plan.program
        self._steps[:] = 1, 0, 0, 0
        kernels.fuse(angles, program.gates, program.slots, program.owners, self._steps, self._axes)
        self._state[:] = 0
        self._state[0] = 1
        for stage in self._plan.stages:
            self._evolve(stage, _NONE)

    def amplitudes(self) -> NDArray[Any]:
        """Return the prepared state in Qiskit's order. It may be real, and may be a view."""
        return self._as_amplitudes(self._state)[self._plan.program.places()]

    def energy(self, *, with_costate: bool = False) -> float:
        """Return the prepared state's energy. The costate is the observable times the state."""
        costate = self._blank_costate() if with_costate else _NONE
        sums = np.zeros(self._shares)
        for stage in self._plan.term_stages:
            weights = self._plan.weights[stage.part]
            self._run(kernels.observe, (self._state, costate, weights, *stage[1:]), sums)
        return float(sums.sum())

    def weigh(self, diagonal: Floats) -> None:
        """Make the costate that of a diagonal observable."""
        costate = self._as_amplitudes(self._blank_costate())
        costate[self._plan.program.places()] = diagonal
        costate *= self._as_amplitudes(self._state)

    def slopes(self) -> Floats:
        """Return the costate's observable's slope by each angle. This undoes the circuit."""
        torques = np.empty((len(self._steps), 3))
        for stage in reversed(self._plan.stages):
            torques[stage.part] = self._evolve(stage, self._costate).sum(axis=0)
        slopes: Floats = (self._axes * torques[self._plan.program.slot_owners]).sum(axis=1)
        return slopes

    def _evolve(self, stage: Stage, costate: Floats) -> Floats:
        steps, imaginary = self._steps[stage.part], self._plan.program.imaginary
        torques = np.zeros((self._shares, len(steps) if len(costate) else 0, 3))
        self._run(kernels.evolve, (self._state, costate, steps, imaginary, *stage[1:]), torques)
        return torques

    def _run(self, kernel: Callable[..., None], arguments: tuple[Any, ...], sums: Floats) -> None:
        """Apply a stage to all tiles. Python, and so Ctrl-C, has its turn after each stage."""
        mine, *others = (
            (*arguments, scratch, sums, *self._ends[i : i + 2])
            for i, scratch in enumerate(self._scratch)
        )
        futures = [self._pool.submit(kernel, *each) for each in others] if self._pool else []
        kernel(*mine)
        for future in futures:
            future.result()

    def _blank_costate(self) -> Floats:
        if not len(self._costate):
            self._costate = _aligned(len(self._state))
        self._costate[:] = 0
        return self._costate

    def _as_amplitudes(self, floats: Floats) -> NDArray[Any]:
        return floats.view(np.complex128) if self._plan.program.imaginary else floats


@cache
def load_kernels() -> None:
    """Read the kernels from disk or, the first time ever, compile them."""
    circuit = QuantumCircuit(1)
    circuit.h(0)
    with Plan(circuit, SparsePauliOp("X")).simulation() as simulation:
        simulation.prepare(_NONE)
        simulation.energy()


def available_threads() -> int:
    """Return ``OMP_NUM_THREADS``, which Aer obeys too, or else the cores that may be used."""
    wanted = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
    if wanted.isdecimal() and int(wanted):
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _aligned(size: int) -> Floats:
    """Return an empty array in which no row straddles two cache lines."""
    floats = np.empty(size + LANES)
    skip = -floats.ctypes.data // floats.itemsize % LANES
    return floats[skip : skip + size]
