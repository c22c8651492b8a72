"""Formulas that take floats, arrays or UFL expressions."""
