"""Other people's optimizers: one registry, and one set-up of each.

The solvers and the benchmarks both run them from here.
"""
