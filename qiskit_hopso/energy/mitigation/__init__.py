"""Error mitigation from a device's counts and the values of Clifford circuits alone."""
