"""The linear solver of each Newton step: named presets, with the user's PETSc options merged in."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from petsc4py import PETSc

from feabl.case import Solver
from feabl.errors import InputError
from feabl.solver.multigrid import Multigrid
from feabl.solver.petsc_preconditioner import PetscPreconditioner
from feabl.solver.system import System

Options = dict[str, Any]

PREFIX = "feabl_"
DIRECT = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 60,  # Room for pivoting.
}
ILU: dict[str, Options] = {
    # Fill in this order stays stable in the slow air of a finely meshed canopy.
    "steady": {"sub_pc_type": "ilu", "sub_pc_factor_levels": 1, "sub_pc_factor_mat_ordering_type": "rcm"},
    # In 3D the solver's own order of the nodes is better, and fill more than doubles the memory.
    "lean": {"sub_pc_type": "ilu"},
    "filled": {"sub_pc_type": "ilu", "sub_pc_factor_levels": 1},
}
NATIVE = {
    "ksp_pc_side": "right",
    "ksp_max_it": 200,
    "ksp_min_it": 4,
}
"""A few restless nodes can make up most of a residual, and one iteration would then leave the rest undone."""
NATIVE_ONE_LEVEL_NODES = 150_000
_CHOOSING = ("ksp_type", "ksp_pc_side")
ONE_LEVEL_NODES = {1: 10_000, 2: 10_000, 3: 30_000}
"""Up to this size, multigrid costs more than it saves."""
FILLED_NODES = 200_000
"""Up to this size, 3D may fall back on a factorisation with fill."""
STIFF_STEP = 0.1
"""At long time steps an incomplete factorisation can be unstable, as at the foot of a building's corner. So
it is made for this inverse time step, in relaxation rates: feabl's always, PETSc's once solves get slow."""


def schwarz(blocks: Options, iterations: int) -> Options:
    krylov = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_rtol": 1e-2, "ksp_gmres_restart": 100}
    return krylov | {"ksp_max_it": iterations} | blocks


def multigrid(blocks: Options, dim: int, iterations: int) -> Options:
    krylov = {"ksp_type": "fgmres", "ksp_rtol": 1e-2, "ksp_max_it": iterations, "pc_type": "mg"}
    # A plain ILU sweep amplifies a few pressure modes. Krylov steps keep them down, and the thin layers of a
    # fine 2D mesh need more of those.
    steps = 2 if dim == 3 else 4
    smoother = {"ksp_type": "fgmres", "ksp_max_it": steps, "ksp_gmres_restart": steps} | blocks
    coarsest = {f"mg_coarse_{key}": value for key, value in DIRECT.items()}
    return krylov | coarsest | {f"mg_levels_{key}": value for key, value in smoother.items()}


class Preset(NamedTuple):
    options: Options
    kind: type[Multigrid | PetscPreconditioner] = PetscPreconditioner
    coarsen: bool = False
    patience: int = 1
    """How many solves in a row may fall short. Each shortens the time step, which is often all it takes."""


def is_native(settings: Solver, dim: int, upright: bool) -> bool:
    """Whether feabl's own preconditioner serves, which options for PETSc's or for another method rule out."""
    keys = [key.lstrip("-") for key in settings.petsc]
    neutral = all(key.startswith(("ksp_", "snes_")) and key not in _CHOOSING for key in keys)
    return dim == 3 and upright and settings.linear != "direct" and neutral


def presets(settings: Solver, dim: int, nodes: int, upright: bool, ranks: int) -> list[Preset]:
    """The one to start with, then those to go on with each time that a linear solve falls short."""
    own = {key.lstrip("-"): value for key, value in settings.petsc.items()}
    # Overlap keeps the iterations from growing with the ranks, but takes a copy of the matrix.
    ranks_apart = {"pc_type": "asm" if ranks > (2 if dim == 3 else 1) else "bjacobi"}
    blocks = ranks_apart | ILU["lean" if dim == 3 and upright else "steady"]
    levels = upright and (nodes > ONE_LEVEL_NODES[dim] or ranks > 2)
    flat_auto = settings.linear == "auto" and dim < 3
    filled = [schwarz(ranks_apart | ILU["filled"], 300)] * (dim == 3 and upright and nodes <= FILLED_NODES)
    if is_native(settings, dim, upright):
        coarsen = nodes > NATIVE_ONE_LEVEL_NODES
        # Restarts cost iterations, and the vectors kept between them cost memory.
        restart = 20 if coarsen else 30 if nodes > 60_000 else 60
        krylov = NATIVE | {"ksp_type": "fgmres" if coarsen else "gmres", "ksp_gmres_restart": restart}
        native = Preset(krylov | own, Multigrid, coarsen, 3)
        return [native, *(Preset(options | own) for options in filled)]
    if "pc_type" in own:
        named = {"mg": multigrid(blocks, dim, 50), "lu": DIRECT}
        chain = [named.get(str(own["pc_type"]), schwarz(blocks, 300))]
    elif settings.linear == "direct" or (flat_auto and (dim == 1 or not upright)):
        chain = [DIRECT]
    elif flat_auto:
        chain = [multigrid(blocks, dim, 25) if levels else schwarz(blocks, 100), DIRECT]
    else:
        # On rough mountains the coarse levels do not help, and one level is then several times cheaper.
        chain = [multigrid(blocks, dim, 10 if dim == 3 else 25)] * levels + [schwarz(blocks, 300), *filled]
    return [Preset(options | own, coarsen=(options | own)["pc_type"] == "mg") for options in chain]


class LinearSolver:
    """Sets up the KSP of a SNES. As a context manager, it leaves PETSc's options as it found them."""

    def __init__(
        self, snes: PETSc.SNES, system: System, settings: Solver, jacobian: Callable[..., None], nested: bool
    ) -> None:
        self._snes, self._system, self._settings, self._jacobian = snes, system, settings, jacobian
        assembler, nodes = system.assembler, system.matrix.halo.total
        self._presets = presets(settings, assembler.dim, nodes, assembler.upright, snes.comm.size)
        self._failures, self._stiff = 0, self._presets[0].kind is Multigrid
        self._right_norm = 1.0
        self._prefix = f"nested_{PREFIX}" if nested else PREFIX

    def __enter__(self) -> LinearSolver:
        self._snes.setOptionsPrefix(self._prefix)
        self._take_next_preset()
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        self._release()
        # PETSc tries some options only in the first solve. An error with a cause comes from a callback.
        if isinstance(error, PETSc.Error) and not error.__cause__ and self._settings.petsc:
            raise self._refusal(error) from None

    def update(self) -> None:
        """Call after each assembly of the Jacobian."""
        if self._failures >= self._preset.patience and self._presets:
            self._failures = 0
            self._release()
            ksp = PETSc.KSP().create(self._snes.comm)
            ksp.setOptionsPrefix(self._prefix)
            self._snes.getKSP().reset()
            self._snes.setKSP(ksp)
            ksp.destroy()
            self._take_next_preset()
        stiff = self._stiff and self._options.get("pc_type") != "lu"
        self._preconditioner.update(self._system.stiffening(STIFF_STEP if stiff else 0.0))

    @property
    def native(self) -> bool:
        return self._preset.kind is Multigrid

    def aim_for(self, share: float) -> None:
        """Of the residual, to be left by the next solve. Only feabl's own preset has no share of its own."""
        if "ksp_rtol" not in self._options:
            self._snes.getKSP().setTolerances(rtol=share)

    @property
    def left(self) -> float:
        """The share of the residual that the last solve left."""
        ksp = self._snes.getKSP()
        return float(ksp.getResidualNorm() / max(self._right_norm, 1e-300)) if self.native else 0.0

    def succeeded(self) -> bool:
        """Whether the last solve gave a usable step. One that ran out of iterations may still have."""
        ksp = self._snes.getKSP()
        reason, self._right_norm = ksp.getConvergedReason(), ksp.getRhs().norm()
        usable = reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT and (
            ksp.getResidualNorm() < 0.2 * self._right_norm
        )
        self._failures = self._failures + 1 if reason < 0 and self._stiff else 0
        self._stiff |= reason < 0 or ksp.getIterationNumber() > (5 if self._preset.coarsen else 15)
        return bool(reason > 0 or usable)

    def unused_options(self) -> list[str]:
        """The user's options that PETSc never asked for, which is all that it makes of a misspelt one."""
        return [key for key in self._settings.petsc if not PETSc.Options().used(PREFIX + key.lstrip("-"))]

    def _take_next_preset(self) -> None:
        self._preset = preset = self._presets.pop(0)
        self._options = {"snes_linesearch_type": "none"} | preset.options
        self._preconditioner = preset.kind(self._system, preset.coarsen)
        self._preconditioner.install(self._snes.getKSP().getPC())
        self._snes.setJacobian(self._jacobian, *self._preconditioner.operators)
        database = PETSc.Options(self._prefix)
        for key, value in self._options.items():
            # A monitor takes a viewer's name as its value, so `true` must not be spelled out.
            database[key] = None if value is True else value
        try:
            self._snes.setFromOptions()
        except PETSc.Error as error:
            self._release()
            raise self._refusal(error) from None

    def _refusal(self, error: PETSc.Error) -> InputError:
        reason = str(error).splitlines()[-1].split("] ", 1)[-1]
        return InputError(f"solver.petsc = {self._settings.petsc} is refused by PETSc: {reason}")

    def _release(self) -> None:
        database = PETSc.Options(self._prefix)
        for key in self._options:
            del database[key]
        self._preconditioner.release()
        del self._preconditioner
