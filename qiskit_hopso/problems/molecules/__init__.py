"""Molecules: from a geometry to integrals, and from those to qubits."""
