"""Switches for the hybrid's parts."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Parts:
    """Which parts are on. The benchmarks switch them off one by one, to show what each earns.

    Attributes:
        swarm: Starts come from HOPSO flights, and not straight from the random generator.
        small_angles: Most flights begin near the origin.
        rotations: Proven frequencies are used, and plain rotations are looked for.
        model: Small budgets go to the model-based method.
        multistart: There are other starts than x0.
        coordinate_scan, cma_es: Those local methods take turns with L-BFGS.
        light_cones: Parameters that move different terms are shifted in the same circuit.
    """

    swarm: bool = True
    small_angles: bool = True
    rotations: bool = True
    model: bool = True
    multistart: bool = True
    coordinate_scan: bool = True
    cma_es: bool = True
    light_cones: bool = True
