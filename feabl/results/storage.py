"""Saving and loading results and checkpoints. Nothing here depends on the number of ranks."""

from __future__ import annotations

import json
import os
import sys
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from feabl.errors import FeablError, InputError, warn
from feabl.mesh.grid import Grid
from feabl.parallel import on_root
from feabl.results.archive import FORMAT, Arrays, plain, read_archive, write_archive
from feabl.results.folder import flush, owned, publish, refuse_foreign, try_writing
from feabl.results.maps import write_maps
from feabl.results.probe_table import write_probes
from feabl.results.reference import Shape
from feabl.results.result import Result
from feabl.results.sampling import COLUMNS, Sampler, outside_message
from feabl.results.vtu import write_vtu
from feabl.site.frame import Frame

if TYPE_CHECKING:
    from mpi4py import MPI

STATE = "state.npz"
UNCONVERGED = "unconverged"
CHECKPOINT = "feabl-checkpoint.npz"


def running_world() -> MPI.Intracomm | None:
    """All ranks, if MPI has been started. Reading and writing results never starts it."""
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi.COMM_WORLD if mpi and mpi.Is_initialized() and not mpi.Is_finalized() else None


def check_writable(folder: str | Path) -> None:
    """Refuse, before any time is spent, a folder that a result could not be saved in."""
    folder = Path(folder)
    try_writing(folder)
    names = ("summary.json", "probes.csv", "fields.vtu", STATE, "report.html")
    refuse_foreign(folder, [*names, *(f"{UNCONVERGED}/{name}" for name in names)])
    for name in ("maps", "figures"):
        if (folder / name).is_file():
            refuse_foreign(folder, [name])


def save(result: Result, folder: str | Path, comm: MPI.Intracomm | None = None) -> Path:
    """See `Result.save`."""
    comm = running_world() if comm is None else comm
    if comm is None:
        return write_result(result, folder)
    return on_root(comm, write_result, result, folder)


def write_result(result: Result, folder: str | Path) -> Path:
    """`save` for one process on its own."""
    folder = Path(folder)
    try_writing(folder)
    if result.converged:
        publish(folder, "result", lambda new: _write_converged(result, new))
        return folder

    def write(new: Path) -> None:
        (new / UNCONVERGED).mkdir()
        _write_state(result, new / UNCONVERGED)
        if STATE not in owned(folder):
            _write_summary(result, new)

    publish(
        folder, UNCONVERGED, write, replaces=[UNCONVERGED + part for part in ("", " report", " comparison")]
    )
    return folder / UNCONVERGED


def load(folder: str | Path) -> Result:
    """Open a saved result. This needs neither DOLFINx nor MPI."""
    folder = Path(folder)
    path, failed = folder / STATE, (folder / UNCONVERGED / STATE).is_file()
    if not path.is_file():
        if failed:
            raise InputError(
                f"the run in {folder} did not converge, so it has no result. "
                f"To look at its last state, open {folder / UNCONVERGED}"
            )
        reason = f"it has no {STATE}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder} holds no result: {reason}. Give the output folder of a run")
    arrays, meta = read_archive(path)
    try:
        result = _assemble(arrays, meta)
    except (KeyError, TypeError, ValueError, IndexError, RuntimeError) as error:
        raise InputError(f"{path} is damaged ({error}). Run the case again") from None
    if not result.converged:
        warn(f"{folder} holds the last state of a run that did NOT converge; its values are not a result")
    elif failed:
        warn(f"the latest run in {folder} did not converge; this is the result of an earlier one")
    return result


def save_checkpoint(folder: str | Path, arrays: Arrays, meta: dict[str, Any]) -> None:
    """Replace the folder's checkpoint in one step. Call it on one rank."""
    part = Path(folder) / f".{CHECKPOINT}.part"
    try:
        part.parent.mkdir(parents=True, exist_ok=True)
        try:
            write_archive(part, arrays, meta)
            flush(part)
            os.replace(part, part.with_name(CHECKPOINT))
        finally:
            part.unlink(missing_ok=True)
    except OSError as error:
        raise FeablError(f"cannot write a checkpoint to {folder}: {error.strerror or error}") from error


def load_checkpoint(folder: str | Path) -> tuple[Arrays, dict[str, Any]] | None:
    path = Path(folder) / CHECKPOINT
    return read_archive(path) if path.is_file() else None


def drop_checkpoint(folder: str | Path) -> None:
    for name in (CHECKPOINT, f".{CHECKPOINT}.part"):
        (Path(folder) / name).unlink(missing_ok=True)


def _write_converged(result: Result, new: Path) -> None:
    sampler = Sampler(result)
    names, points = result.probes
    values = sampler.on_map(points)
    write_probes(new / "probes.csv", names, points, values)
    notes = write_maps(sampler, new / "maps") if result.grid.dim == 3 else []
    known = list(result.summary.get("warnings") or [])
    fresh = [note for note in (outside_message(points, values, names), *notes) if note and note not in known]
    for note in fresh:
        warn(note)
    _write_state(replace(result, summary=result.summary | {"warnings": known + fresh}), new)


def _summary(result: Result) -> dict[str, Any]:
    return {"format": FORMAT} | plain(result.summary) | {"format": FORMAT, "converged": result.converged}


def _write_summary(result: Result, new: Path) -> None:
    (new / "summary.json").write_text(json.dumps(_summary(result), indent=1, allow_nan=False) + "\n")


def _write_state(result: Result, new: Path) -> None:
    grid = result.grid
    arrays: Arrays = {
        "points": grid.points,
        "cells": grid.cells,
        "height": grid.height,
        "nodes": result.nodes,
    }
    groups: dict[str, Arrays] = {
        "boundary": grid.boundaries,
        "field": result.fields,
        "cell": result.cell_fields,
        "inflow": result.inflow,
    }
    arrays |= {f"{group}/{name}": array for group, named in groups.items() for name, array in named.items()}
    meta = {"cell_type": grid.cell_type, "offset": grid.offset, "degree": result.degree}
    write_archive(new / STATE, arrays, meta | {"frame": asdict(result.frame), "summary": _summary(result)})
    write_vtu(result, new / "fields.vtu")
    _write_summary(result, new)


def _assemble(arrays: Arrays, meta: dict[str, Any]) -> Result:
    def group(prefix: str) -> Arrays:
        return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}

    cells, nodes, fields, cell_fields = arrays["cells"], arrays["nodes"], group("field/"), group("cell/")
    grid = Grid(
        meta["cell_type"], arrays["points"], cells, arrays["height"], meta["offset"], group("boundary/")
    )
    if not (
        nodes.shape == (len(cells), len(Shape.of(grid.cell_type, meta["degree"]).points))
        and cells.max() < len(grid.points) == len(grid.height)
        and all(nodes.max() < len(fields[name]) for name in (*COLUMNS, *fields) if name != "speed")
        and all(len(cell_fields[name]) == len(cells) for name in ("z0", *cell_fields))
    ):
        raise ValueError("its arrays do not fit its mesh")
    frame, summary = Frame(**meta["frame"]), dict(meta["summary"])
    return Result(grid, frame, meta["degree"], nodes, fields, cell_fields, group("inflow/"), summary)
