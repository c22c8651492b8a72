"""Results built from formulas, so that what is read back has an exact answer."""

import itertools

import basix
import numpy as np

from feabl.mesh.grid import BOUNDARIES, Grid
from feabl.results.result import Result
from feabl.site.frame import Frame

CELL_TYPES = {"interval": 1, "triangle": 2, "quadrilateral": 2, "tetrahedron": 3, "hexahedron": 3}
Z0, OFFSET, TOP, U_STAR, KAPPA = 0.05, 0.1, 200.0, 0.5, 0.41
UTM = Frame(east=500_123.4, north=6_700_567.8, elevation=1500.0, angle=np.radians(60), crs="EPSG:32633")


def log_law(x, y, h):
    s, zero = h + Z0, np.zeros_like(h)
    return {
        "u": U_STAR / KAPPA * np.log(s / Z0),
        "v": zero,
        "w": zero,
        "p": 1e-3 * x - 2e-3 * y + 1e-2 * h,
        "k": zero + U_STAR**2 / 0.3,
        "epsilon": U_STAR**3 / (KAPPA * s),
        "nut": KAPPA * U_STAR * s,
    }


def box(cell_type, across=6, layers=14, hill=0.0, hole=False, skew=0.0):
    """1000 m by 600 m by 200 m, in geometric layers. `hole` leaves out a block in the middle."""
    dim = CELL_TYPES[cell_type]
    axes = [np.linspace(-500, 500, across + 1), np.linspace(-300, 300, across + 1)][: dim - 1]
    axes.append(np.geomspace(OFFSET + Z0, TOP + Z0, layers + 1) - Z0)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    index = np.arange(points.size // dim).reshape(points.shape[:-1])
    points = points.reshape(-1, dim)
    corners = [
        index[tuple(slice(1, None) if corner >> axis & 1 else slice(-1) for axis in range(dim))].ravel()
        for corner in range(2**dim)
    ]
    cells = np.column_stack(corners)
    if hole:
        middle = points[cells].mean(axis=1)
        cells = cells[(np.abs(middle[:, :-1]) > [500 / 3, 100][: dim - 1]).any(axis=1) | (middle[:, -1] > 30)]
        used, cells = np.unique(cells, return_inverse=True)
        points = points[used]
    if cell_type in ("triangle", "tetrahedron"):
        paths = [np.cumsum([0, *order]) for order in itertools.permutations([1, 2, 4][:dim])]
        cells = np.concatenate([cells[:, path] for path in paths])
    if skew:
        bump = np.cos(np.pi * points[:, :-1] / [1000, 600][: dim - 1]).prod(axis=1)
        points[:, :-1] += skew * bump[:, None]
    height = points[:, -1].copy()
    if hill:
        ground = hill * np.exp(-np.square(points[:, :-1] / 200).sum(axis=1))
        points[:, -1] += ground * (TOP - height) / (TOP - OFFSET)
        height = points[:, -1] - ground
    return Grid(
        cell_type, points, cells, height, OFFSET, {name: np.zeros((0, 2), int) for name in BOUNDARIES}
    )


def make(grid, degree=1, formula=log_law, frame=None, probes=None, **summary):
    cell = basix.CellType[grid.cell_type]
    spots = basix.create_element(basix.ElementFamily.P, cell, degree).points
    weights = basix.create_element(basix.ElementFamily.P, cell, 1).tabulate(0, spots)[0, :, :, 0]
    nodes, flat = grid.cells, grid.flattened
    if degree == 2:
        everywhere = (weights @ flat[grid.cells]).reshape(-1, 3)
        _, first, nodes = np.unique(everywhere.round(7) + 0.0, axis=0, return_index=True, return_inverse=True)
        nodes, flat = nodes.reshape(len(grid.cells), -1), everywhere[first]
    count, z = len(nodes), np.geomspace(OFFSET, TOP, 30)
    cell_fields = {"lad": np.zeros(count), "z0": np.full(count, Z0), "landuse": np.full(count, -1)}
    inflow = {"z": z} | {name: log_law(0, 0, z)[name] for name in ("u", "k", "epsilon", "nut")}
    summary = {"converged": True, "cells": count, "derived": {"z0": Z0}} | summary
    if probes:
        summary["probes"] = {"names": list(probes), "points": list(probes.values())}
    return Result(grid, frame or Frame(), degree, nodes, formula(*flat.T), cell_fields, inflow, summary)


def scattered(dim, count=500, top=TOP):
    """Points all over the box, as many near the ground as aloft, some below the wall offset."""
    random = np.random.default_rng(1)
    points = random.uniform([-500, -300, np.log(0.01)], [500, 300, np.log(top)], (count, 3))
    points[:, 2] = np.exp(points[:, 2])
    points[:, dim - 1 : 2] = 0
    return points
