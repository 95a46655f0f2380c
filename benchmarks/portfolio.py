"""How likely QAOA of depth 3 makes the best portfolio of 4 from 10 assets.

    python benchmarks/portfolio.py [--instances 20] [--seed 1000] [--maxfev N] [--cvar SHARE]

The probability is that of the returned circuit, simulated exactly. Each instance is solved twice
with the same budget: with the XY mixer, which is the default, and with a penalty and the X mixer.
"""

import argparse
import json
import math

import numpy as np
from qiskit.quantum_info import Statevector

from qiskit_hopso.problems.programs.feasibility import Constraints
from qiskit_hopso.problems.programs.program import Program
from qiskit_hopso.quantum import QAOASolver

ASSETS, CHOSEN = 10, 4
GUESS = 1 / math.comb(ASSETS, CHOSEN)


def portfolio(seed: int) -> Program:
    """Return a mean-variance problem, estimated from a year of simulated daily returns."""
    rng = np.random.default_rng(seed)
    loadings = rng.normal([[1.0], [0.0], [0.0]], 0.4, (3, ASSETS))  # A market and two sectors.
    own = rng.uniform(0.5, 2.0, ASSETS) * rng.normal(size=(250, ASSETS))
    daily = rng.uniform(0, 8e-4, ASSETS) + 0.01 * (rng.normal(size=(250, 3)) @ loadings + own)
    aversion = rng.choice([0.5, 2.0, 8.0])
    ones, count = np.ones(ASSETS), np.array([float(CHOSEN)])
    return Program(
        [f"x{index}" for index in range(ASSETS)],
        quadratic=-aversion * np.cov(daily.T),
        linear=daily.mean(axis=0),
        constant=0.0,
        lower=0 * ones,
        upper=ones,
        sign=-1,
        constraints=Constraints(["count"], ones[None], count, count),
    )


def chances(problem: Program, **options: object) -> tuple[float, float]:
    """Return the probabilities of the best portfolio, and of any feasible one."""
    result = QAOASolver(problem, depth=3, **options).solve()
    state = Statevector(result.circuit.assign_parameters(result.parameters))
    bits = np.arange(2**ASSETS)[:, None] >> np.arange(ASSETS) & 1
    feasible = np.flatnonzero(bits.sum(axis=1) == CHOSEN)
    best = feasible[problem.values(bits[feasible]).argmax()]
    return float(state.probabilities()[best]), float(state.probabilities()[feasible].sum())


def main() -> None:
    """Print a line for each mixer."""
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--instances", type=int, default=20)
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--maxfev", type=int, default=300)
    parser.add_argument("--cvar", type=float)
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.instances)
    options = {"maxfev": arguments.maxfev, "cvar": arguments.cvar}
    found = {
        name: [chances(portfolio(seed), mixer=mixer, seed=seed, **options) for seed in seeds]
        for name, mixer in (("XY mixer", None), ("X mixer, penalty", "x"))
    }
    if arguments.json:
        print(json.dumps(found))
        return
    print(f"a random feasible guess: {GUESS:.2%}")
    for name, rows in found.items():
        best, feasible = np.transpose(rows)
        print(
            f"{name}: optimum {np.median(best):.2%} in the median ({best.min():.2%} to "
            f"{best.max():.2%}), ten times the guess in {(best >= 10 * GUESS).sum()} of "
            f"{len(best)}; feasible {np.median(feasible):.0%}"
        )


if __name__ == "__main__":
    main()
