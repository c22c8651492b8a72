"""Wind in the atmospheric boundary layer, with FEniCSx."""
