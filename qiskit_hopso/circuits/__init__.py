"""Circuits: their gates, what their structure proves, and the built-in ansatzes."""
