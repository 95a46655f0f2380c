"""Choose 4 of 10 assets. The constraint is kept by the XY mixer, so every sample is feasible."""

import numpy as np
from qiskit_optimization import QuadraticProgram

from qiskit_hopso.quantum import QAOASolver

# Made-up yearly returns, and a covariance from three common factors.
rng = np.random.default_rng(7)
returns = rng.uniform(0.02, 0.2, 10)
exposures = rng.normal(0.05, 0.1, (10, 3))
covariance = exposures @ exposures.T + np.diag(rng.uniform(0.01, 0.04, 10))

problem = QuadraticProgram()
problem.binary_var_list(list("ABCDEFGHIJ"), name="")
problem.maximize(linear=returns, quadratic=-0.5 * covariance)
problem.linear_constraint(np.ones(10), "==", 4)

result = QAOASolver(problem, depth=3, maxfev=100).solve()

print("buy", ", ".join(name for name, bought in result.assignment.items() if bought))
print(f"value {result.best_value:.4f}; the optimum is {result.optimal_value:.4f}")
print(f"in {result.best_share:.0%} of the samples, where a guess has {1 / 210:.2%}")
