"""One run: its records, objective, space, budget and driver. NumPy and SciPy only."""
