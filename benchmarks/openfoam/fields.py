"""Boundary conditions, and the first guess: the inflow profile in every column, or a coarser solution."""

from pathlib import Path

import numpy as np

from .cases import Array, Case
from .files import format_field, write
from .mesh import Grid, air, centres


def rough_wall(case: Case, grid: Grid) -> str:
    """The ground's condition for nut.

    v1912 sets wall epsilon and production from kappa z, not kappa (z + z0) as the inlet does. These
    constants restore kappa (z + z0) for the inlet's z0, and leave the wall shear stress unchanged for any.
    """
    x, y, _ = (axis[air(case, grid)[..., 0], 0] for axis in grid.middles)
    z, z0 = case.wall_height, case.roughness(x, y) if case.roughness else np.full(len(x), case.z0)
    shift = (z + case.z0) / z
    shifted = format_field(z / (((z + z0) / z0) ** shift - 1))
    return f"nutkAtmRoughWallFunction; kappa {case.kappa * shift}; z0 {shifted}; value uniform 0"


def write_fields(case: Case, root: Path, grid: Grid, guess: dict[str, Array]) -> None:
    """Write the files under 0/. `guess` may hold any field on the whole grid."""
    inside = air(case, grid)

    def field(name: str, units: str, column: Array, sides: str = "slip", **patches: str) -> None:
        patches["sides"] = sides if case.y else "empty"
        if case.obstacle == "block":
            patches.setdefault("walls", patches["ground"])
        cells = guess.get(name, np.broadcast_to(column, (*grid.shape[:2], *column.shape)))[inside]
        lines = "".join(f"    {patch} {{ type {text}; }}\n" for patch, text in patches.items())
        body = f"dimensions [{units} 0 0 0 0];\ninternalField {format_field(cells)};\n"
        body += f"boundaryField {{\n{lines}}}"
        write(root / "0" / name, body, "volVectorField" if name == "U" else "volScalarField")

    heights = centres(grid.z)
    free, zero = "zeroGradient", "calculated; value uniform 0"
    smooth = (
        {"walls": f"nutkWallFunction; kappa {case.kappa}; value uniform 0"}
        if case.obstacle == "block"
        else {}
    )
    ground = rough_wall(case, grid)
    field("p", "0 2 -2", 0 * heights, inlet=free, outlet="fixedValue; value uniform 0", ground=free, top=free)
    field("nut", "0 2 -1", 0 * heights, zero, inlet=zero, outlet=zero, ground=ground, top=zero, **smooth)

    assert case.inflow
    u, k, epsilon = case.inflow(np.append(heights, case.z.end))
    for name, units, profile, at_top, ground in (
        ("U", "0 1 -1", np.outer(u, (1, 0, 0)), f"({u[-1]} 0 0)", "noSlip"),
        ("k", "0 2 -2", k, k[-1], "kqRWallFunction; value uniform 1"),
        ("epsilon", "0 2 -3", epsilon, epsilon[-1], "epsilonWallFunction; value uniform 1"),
    ):
        # blockMesh numbers the inlet faces layer by layer, unlike the cells.
        inlet = f"fixedValue; value {format_field(profile[:-1].repeat(grid.shape[0], axis=0))}"
        top = "slip" if case.top == "slip" else f"fixedValue; value uniform {at_top}"
        field(name, units, profile[:-1], inlet=inlet, outlet=free, ground=ground, top=top)
