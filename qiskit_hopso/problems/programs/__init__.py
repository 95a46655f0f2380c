"""Quadratic programs and QUBOs, and constraints as penalties."""
