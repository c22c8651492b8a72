"""Native code: generated from the UFL forms, compiled on first use, and called on NumPy arrays."""
