"""The equations in UFL."""
