"""The ways to turn points into energies. `CircuitEnergy` picks one."""
