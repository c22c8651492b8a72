"""Wind in the atmospheric boundary layer, with FEniCSx."""

__version__ = "0.1.0"
