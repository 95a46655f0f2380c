"""Other people's optimizers: one registry, one meter and one set-up of each.

The solvers and the benchmarks both run them from here.
"""
