"""QAOA's exact expected value for a quadratic cost, without a state vector of the whole."""
