"""Choose 4 of 10 assets. The constraint is kept by the XY mixer, so every sample is feasible."""

from pathlib import Path

import numpy as np

from qiskit_hopso.quantum import QAOASolver, read_problem

# Made-up yearly returns, and a covariance from three common factors.
rng = np.random.default_rng(7)
assets = "ABCDEFGHIJ"
returns = rng.uniform(0.02, 0.2, 10)
exposures = rng.normal(0.05, 0.1, (10, 3))
covariance = exposures @ exposures.T + np.diag(rng.uniform(0.01, 0.04, 10))

# The return less half the variance, as an LP file.
gain = " ".join(f"{value:+} {asset}" for asset, value in zip(assets, returns, strict=True))
risk = " ".join(f"{-c:+} {assets[i]} * {assets[j]}" for (i, j), c in np.ndenumerate(covariance))
Path("portfolio.lp").write_text(f"""Maximize
 value: {gain} + [ {risk} ] / 2
Subject To
 count: {" + ".join(assets)} = 4
Binary
 {" ".join(assets)}
End
""")

result = QAOASolver(read_problem("portfolio.lp"), depth=3, maxfev=100).solve()

print("buy", ", ".join(name for name, bought in result.assignment.items() if bought))
print(f"value {result.best_value:.4f}; the optimum is {result.optimal_value:.4f}")
print(f"in {result.best_share:.0%} of the samples, where a guess has {1 / 210:.2%}")
