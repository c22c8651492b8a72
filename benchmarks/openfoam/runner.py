"""Run and time OpenFOAM's tools on a case."""

import math
import os
import re
import shutil
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .cases import Array, Case
from .fields import write_fields
from .files import read_list
from .mesh import drape, write_block
from .models import write_models
from .numerics import write_numerics
from .sampling import sample


@dataclass(frozen=True)
class Solution:
    """Values at the probes, and their cost.

    The times are those of OpenFOAM's own processes. Writing the case, draping the mesh and
    sampling happen in Python and are not charged to it.
    """

    cells: int
    iterations: int
    seconds: float
    cpu_seconds: float
    values: dict[str, list[float]]


def _execute(root: Path, tool: str, ranks: int = 1) -> tuple[float, float]:
    """Run a tool to its end; return wall and CPU seconds."""
    path = Path(shutil.which(tool) or tool)
    # Take the launcher beside the tool: the one on PATH may belong to feabl's MPI library.
    launcher = shutil.which("mpirun", path=path.parent) or "mpirun"
    command = [path] if ranks == 1 else [launcher, "-np", str(ranks), path, "-parallel"]
    environment = {"WM_PROJECT_DIR": "/usr/share/openfoam", **os.environ, "PWD": str(root)}
    log = root / f"log.{tool}"
    start = time.perf_counter()
    with log.open("w") as stream:
        child = subprocess.Popen(command, cwd=root, env=environment, stdout=stream, stderr=stream)
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise RuntimeError(f"{tool} failed, see {log}")
    return time.perf_counter() - start, usage.ru_utime + usage.ru_stime


def solve(case: Case, folder: Path, points: Array, refine: float = 1.0, ranks: int = 1) -> Solution:
    """Solve in `folder`, replacing an earlier run, with `refine` times the cells along each axis."""
    if not shutil.which("simpleFoam"):
        raise RuntimeError("simpleFoam not found: apt-get install openfoam")
    root = folder.resolve()
    if (root / "system/blockMeshDict").exists():
        shutil.rmtree(root)
    write_block(case, root, refine)
    write_numerics(case, root, refine, ranks)
    costs = [_execute(root, "blockMesh")]
    grid = drape(case, root)
    write_models(case, root, grid)
    write_fields(case, root, grid)
    for tool in ("decomposePar", "simpleFoam", "reconstructPar") if ranks > 1 else ("simpleFoam",):
        costs.append(_execute(root, tool, ranks if tool == "simpleFoam" else 1))

    log = root / "log.simpleFoam"
    converged = re.search(r"SIMPLE solution converged in (\d+) iterations", log.read_text())
    if not converged:
        raise RuntimeError(f"simpleFoam did not converge, see {log}")
    cells = np.hstack([read_list(root / converged[1] / name) for name in ("U", "k")])
    # The residuals are normalised by the fields, so a run that blows up can meet the stopping level.
    if not (np.abs(cells[:, :3]).max() < 10 * case.speed and cells[:, 3].max() < case.speed**2):
        raise RuntimeError(f"simpleFoam diverged, see {log}")
    probed = sample(case, grid, cells, points)
    values = {"speed": np.linalg.norm(probed[:, :3], axis=1).tolist(), "k": probed[:, 3].tolist()}
    seconds, cpu_seconds = map(sum, zip(*costs, strict=True))
    return Solution(math.prod(grid.shape), int(converged[1]), seconds, cpu_seconds, values)
