"""Boundary conditions, with the inflow profile as the first guess in every column."""

from pathlib import Path

import numpy as np

from .cases import KAPPA, Case
from .files import format_list, write
from .mesh import Grid, centres


def wall_constants(z: float, z0: float) -> tuple[float, float]:
    """Wall kappa and z0 for a first cell centre at height z.

    v1912 sets wall epsilon and production from kappa z, not kappa (z + z0) as the inlet does.
    These constants restore kappa (z + z0) and leave the wall shear stress unchanged.
    """
    shift = (z + z0) / z
    return KAPPA * shift, z / (((z + z0) / z0) ** shift - 1)


def write_fields(case: Case, root: Path, grid: Grid) -> None:
    """Write the files under 0/."""

    def field(name: str, units: str, cells: str, sides: str = "slip", **patches: str) -> None:
        patches["sides"] = sides if case.y else "empty"
        lines = "".join(f"    {patch} {{ type {text}; }}\n" for patch, text in patches.items())
        body = f"dimensions [{units} 0 0 0 0];\ninternalField {cells};\nboundaryField {{\n{lines}}}"
        write(root / "0" / name, body, "volVectorField" if name == "U" else "volScalarField")

    ny, nx, _ = grid.shape
    heights = centres(grid.z)
    kappa, z0 = wall_constants(heights[0], case.z0)
    free, zero = "zeroGradient", "calculated; value uniform 0"
    wall = f"nutkAtmRoughWallFunction; kappa {kappa}; z0 uniform {z0}; value uniform 0"
    field("p", "0 2 -2", "uniform 0", inlet=free, outlet="fixedValue; value uniform 0", ground=free, top=free)
    field("nut", "0 2 -1", "uniform 0", zero, inlet=zero, outlet=zero, ground=wall, top=zero)

    u, k, epsilon = case.inflow(np.append(heights, case.z.end))
    for name, units, profile, at_top, ground in (
        ("U", "0 1 -1", np.outer(u, (1, 0, 0)), f"({u[-1]} 0 0)", "noSlip"),
        ("k", "0 2 -2", k, k[-1], "kqRWallFunction; value uniform 1"),
        ("epsilon", "0 2 -3", epsilon, epsilon[-1], "epsilonWallFunction; value uniform 1"),
    ):
        kind = f"nonuniform List<{'vector' if name == 'U' else 'scalar'}>"
        # blockMesh numbers the inlet faces layer by layer, unlike the cells.
        inlet = f"fixedValue; value {kind} {format_list(profile[:-1].repeat(ny, axis=0))}"
        top = "slip" if case.top == "slip" else f"fixedValue; value uniform {at_top}"
        cells = f"{kind} {format_list(profile[:-1], nx * ny)}"
        field(name, units, cells, inlet=inlet, outlet=free, ground=ground, top=top)
