"""Each benchmark case's files for feabl, and the same problem for OpenFOAM."""

import shutil
import sys
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import openfoam
from openfoam.cases import HILL_RADIUS, Array

import feabl
from feabl.problem.setup import inflow_profile
from feabl.site.survey import survey

INPUTS = Path(__file__).resolve().parent / "cases"
MEASURED = ("block", "bolund")
"""The cases that read the folder of public data."""


@dataclass(frozen=True)
class Inputs:
    """`path` is feabl's case. `probes` are rows of x, y and height above ground, with the wind along +x."""

    path: Path
    peer: openfoam.Case
    probes: Array


def write_inputs(name: str, work: Path, data: Path | None = None) -> Inputs:
    """Write feabl's case into the work folder, with the wall height that OpenFOAM's mesh has."""
    peer, path = openfoam.CASES[name], work / f"{name}.toml"
    path.write_text(f"{(INPUTS / path.name).read_text()}\n[mesh]\nwall_offset = {peer.wall_height}\n")
    if name not in MEASURED:
        shutil.copy(INPUTS / f"{name}.csv", work)
        _write_terrain(name, peer, work)
        table = np.genfromtxt(work / f"{name}.csv", delimiter=",", names=True)
        return Inputs(
            path, peer, np.column_stack([table["x"], table["y"] if peer.y else 0 * table["x"], table["z"]])
        )
    if data is None:
        raise RuntimeError("this case needs --data, the folder that docs/validation.md describes")
    try:
        points = _copy_measured(name, data, work)
    except (OSError, feabl.InputError) as error:
        raise RuntimeError(f"cannot read its data: {error}") from None
    np.savetxt(work / f"{name}.csv", points, "%.6g", ",", header="x,y,z", comments="")
    # OpenFOAM gets the very ground and inflow that feabl makes of the files.
    with warnings.catch_warnings(action="ignore", category=feabl.FeablWarning):
        case = feabl.Case.from_file(path)
        site = survey(case)
        profile = inflow_profile(case, site)

    def inflow(z: Array) -> tuple[Array, Array, Array]:
        return profile.velocity(z), profile.tke(z), profile.plain_epsilon(z)

    peer = replace(peer, inflow=inflow, elevation=site.elevation, roughness=site.z0)
    return Inputs(path, peer, np.column_stack([*site.frame.to_local(*points.T[:2]), points[:, 2]]))


def _copy_measured(name: str, data: Path, work: Path) -> Array:
    """Returns the places of the instruments."""
    sys.path.append(str(INPUTS.parents[1]))
    from benchmarks.validation import buildings, study, terrain

    if name == "block":
        shutil.copyfile(data / "aij_case_a" / "AF_caseA.csv", work / "block_inflow.csv")
        return np.unique(study.points_of(buildings.aij_a_table(data)), axis=0)
    shutil.copyfile(data / "bolund" / "bolund_elevation_1m.asc", work / "bolund_elevation.asc")
    terrain.write_shore(work / "bolund_elevation.asc", work / "bolund_landuse.tif")
    points = terrain.bolund_masts(data, 239).points
    # Lower ones stand in a thin bubble behind the cliff's edge, which no affordable mesh settles.
    return points[points[:, 2] > 4]


def _write_terrain(name: str, case: openfoam.Case, work: Path) -> None:
    """The terrain that OpenFOAM's mesh is draped over."""
    if case.obstacle != "terrain":
        return
    step = 2.0
    line = np.arange(-HILL_RADIUS - 5 * step, HILL_RADIUS + 6 * step, step)
    if case.y:
        corner = line[0] - step / 2
        header = (
            f"ncols {len(line)}\nnrows {len(line)}\nxllcorner {corner}\nyllcorner {corner}\ncellsize {step}"
        )
        raster = case.elevation(*np.meshgrid(line, line[::-1]))
        np.savetxt(work / f"{name}_elevation.asc", raster, "%.4f", header=header, comments="")
    else:
        x = np.concatenate([[case.x.start], line, [case.x.end]])
        table = np.column_stack([x, case.elevation(x, 0 * x)])
        np.savetxt(work / f"{name}_elevation.csv", table, "%.4f", ",", header="x,z", comments="")
