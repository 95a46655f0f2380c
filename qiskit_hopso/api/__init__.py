"""The three optimizers, for Qiskit and SciPy. Private: use the names of `qiskit_hopso`."""
