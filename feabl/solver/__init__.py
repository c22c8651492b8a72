"""Compilation, Newton's method and linear solvers."""
