"""Concentrations from a case's sources, on a flow that was just solved or was stored."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from feabl.errors import InputError, NotConvergedError, warn
from feabl.mesh.subdivision import subdivided
from feabl.parallel import on_root, world
from feabl.releases import nodal_load
from feabl.results.location import Locator

if TYPE_CHECKING:
    from mpi4py import MPI

    from feabl.case import Case
    from feabl.case.sources import Source
    from feabl.mesh.grid import Grid
    from feabl.results.result import Result
    from feabl.site.frame import Frame
    from feabl.solver.transport import Plume

_WORST_IMBALANCE = 1e-3


def check_sources(case: Case, grid: Grid, frame: Frame) -> None:
    """Refuse a source that is not in the air, without needing the flow. Not collective."""
    if not case.sources:
        return
    _refuse_column(grid)
    locator = Locator(grid)
    for source in case.sources:
        nodal_load(source, locator, frame)


def add_concentrations(case: Case, result: Result, comm: MPI.Intracomm | None = None) -> Result:
    """`result` with the field c_NAME and a budget for each of the case's sources, in place of any it had.

    Collective. A flow of degree 2 carries the scalar on linear cells between its nodes.
    """
    fields = {name: values for name, values in result.fields.items() if not name.startswith("c_")}
    plumes = _plumes(case, result, comm) if case.sources else {}
    fields |= {f"c_{source.name}": plumes[source.name].concentration for source in case.sources}
    budgets = {source.name: _budget(source, plumes[source.name]) for source in case.sources}
    return replace(result, fields=fields, summary=result.summary | {"dispersion": budgets})


def _plumes(case: Case, result: Result, comm: MPI.Intracomm | None) -> dict[str, Plume]:
    _refuse_column(result.grid)
    if not result.summary.get("converged"):
        raise InputError("sources need a converged flow, and this one is not. Resume its run first.")
    everyone = world()
    from feabl.solver.transport import Transport

    comm = everyone if comm is None else comm
    grid = result.grid if result.degree == 1 else subdivided(result.grid, result.nodes)
    groups = on_root(comm, _grouped_loads, case, grid, result.frame)
    velocity = np.column_stack([result.fields[name] for name in ("uw" if grid.dim == 2 else "uvw")])
    plumes: dict[str, Plume] = {}
    try:
        z0 = float(np.median(result.cell_fields["z0"]))
        transport = Transport(comm, grid, velocity, result.fields["nut"], z0, case.dispersion)
        for (settling, deposition), loads in groups.items():
            plumes |= transport.plumes(loads, settling, deposition)
    except NotConvergedError as error:
        # The flow is sound and took the time, so it is worth keeping.
        error.result = replace(result, summary=result.summary | {"diagnosis": str(error)})
        raise
    return plumes


def _grouped_loads(case: Case, grid: Grid, frame: Frame) -> dict[tuple[float, float], dict[str, Any]]:
    locator = Locator(grid)
    groups: dict[tuple[float, float], dict[str, Any]] = {}
    for source in case.sources:
        matter = (source.settling_velocity, source.deposition_velocity)
        groups.setdefault(matter, {})[source.name] = nodal_load(source, locator, frame)
    return groups


def _budget(source: Source, plume: Plume) -> dict[str, float]:
    peak = float(plume.concentration.max())
    imbalance = (source.rate - plume.left - plume.deposited) / source.rate
    if abs(imbalance) > _WORST_IMBALANCE:
        warn(f'the mass budget of source "{source.name}" is out by {100 * imbalance:.2g} %')
    return {
        "emitted": source.rate,
        "left": plume.left,
        "deposited": plume.deposited,
        "imbalance": imbalance,
        "peak": peak,
        "most_negative": min(float(plume.concentration.min()) / peak, 0.0),
        "linear_iterations": plume.linear_iterations,
    }


def _refuse_column(grid: Grid) -> None:
    if grid.dim == 1:
        raise InputError('sources: a column is the same everywhere, so it has none. Use "channel" or "site".')
