"""From a surveyed case to its grid, be that built or the user's own."""

from __future__ import annotations

from feabl.case import Case, MeshFile
from feabl.mesh.build import build_grid
from feabl.mesh.grid import Grid
from feabl.mesh.wall_offset import least_offset
from feabl.physics.closures import constants_of
from feabl.problem.approach import forcing_of
from feabl.problem.setup import inflow_profile
from feabl.site.survey import Survey


def mesh_for(case: Case, survey: Survey, least: float | None = None) -> tuple[Grid, Survey]:
    """The grid, and its survey. The `least` wall offset is by default what the inflow asks for.

    A user's mesh says where the site is, so its survey is finished between reading the mesh and lifting it.
    """
    if least is None:
        held = case.inflow.hold and not forcing_of(case)
        least = least_offset(inflow_profile(case, survey), constants_of(case), survey, held)
    if not isinstance(case.domain, MeshFile):
        return build_grid(case, survey, least), survey
    from feabl.mesh.imported.own_mesh import lifted_grid, read_own_mesh

    own = read_own_mesh(case, case.domain, survey.frame)
    survey = survey.within(own.x, own.y, own.regions, own.frame)
    return lifted_grid(case, own, survey.canopy_top, least), survey
