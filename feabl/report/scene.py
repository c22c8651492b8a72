"""Perspective pictures of a 3D site. VTK aborts where it finds no OpenGL, so another process draws them."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from feabl.errors import warn
from feabl.report.style import Picture, spanned
from feabl.report.view import View, outlines
from feabl.results.maps import map_heights
from feabl.results.vtu import write_vtu

RENDERER = Path(__file__).with_name("renderer.py")
SECONDS = 300


def scenes(view: View) -> tuple[list[Picture], list[str]]:
    """The pictures, and a note for the page if they could not be drawn."""
    result = view.result
    if result.grid.dim < 3 or not result.converged:
        return [], []
    height = min(map_heights(result)[0], view.high[2] / 2)
    with tempfile.TemporaryDirectory(prefix="feabl-scene-") as scratch:
        folder = Path(scratch)
        write_vtu(result, folder / "fields.vtu")
        _write_scene(view, height, folder / "scene.npz")
        if trouble := _render(folder):
            note = (
                f"the 3D pictures are left out, since PyVista could not draw them ({trouble}). Without a display "
                "it needs OSMesa: the package libosmesa6 on Debian and Ubuntu, mesa-libOSMesa on Fedora"
            )
            warn(note)
            return [], [note]
        captions = {
            "site": "The site as it was meshed, to scale: terrain, canopy in green and buildings in grey.",
            "streamlines": f"The speed {height:g} m above the ground, painted on the ground, and streamlines.",
        }
        return [
            Picture(name, text, (folder / f"{name}.png").read_bytes()) for name, text in captions.items()
        ], []


def _write_scene(view: View, height: float, path: Path) -> None:
    result, grid, frame = view.result, view.result.grid, view.result.frame
    flat, ground = grid.flattened, outlines(result, "ground")
    used = np.unique(ground)
    values = view.sampler.local(np.column_stack([flat[used, :2], np.full(len(used), height)]))
    speed = np.full(len(flat), np.nan)
    speed[used] = np.sqrt(sum(values[name] ** 2 for name in "uvw"))

    (x0, y0, _), (x1, y1, top) = view.low, view.high
    across, up = np.meshgrid(view.middle[1] + (y1 - y0) * np.linspace(-0.27, 0.27, 12), [height, top / 3])
    seeds = np.column_stack([np.full(up.size, x0 + 0.02 * (x1 - x0)), across.ravel(), up.ravel()])
    centre = np.array([[(x0 + x1) / 2, (y0 + y1) / 2, top]])
    level = np.nan_to_num(view.ground(centre), nan=frame.elevation)
    np.savez(
        path,
        points=np.column_stack([*frame.to_map(*flat.T[:2]), grid.points[:, 2] + frame.elevation]),
        ground=ground,
        walls=outlines(result, "walls"),
        speed=speed,
        limits=spanned(speed),
        seeds=np.column_stack([*frame.to_map(*seeds.T[:2]), view.ground(seeds) + seeds[:, 2]]),
        centre=np.concatenate([*frame.to_map(*centre.T[:2]), level]),
        size=np.hypot(x1 - x0, y1 - y0),
        wind=frame.vector_to_map(1, 0),
    )


def _render(folder: Path) -> str | None:
    """What went wrong, if anything."""
    command = [sys.executable, "-P", str(RENDERER), str(folder)]
    try:
        run = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, timeout=SECONDS, check=False
        )
    except subprocess.TimeoutExpired:
        return f"it took over {SECONDS} s"
    except OSError as error:
        return str(error)
    if run.returncode == 0:
        return None
    said = run.stderr.decode(errors="replace").strip().splitlines()
    return said[-1][:200] if said and run.returncode > 0 else f"it ended with status {run.returncode}"
