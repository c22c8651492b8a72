"""Gmsh builders, mesh import and distribution over ranks."""
