"""Presets for the linear solver."""

from __future__ import annotations

from contextlib import contextmanager
import os
from petsc4py import PETSc
from feabl.solver.multigrid import Multigrid

DIRECT = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
ITERATIVE = {"ksp_type": "gmres", "ksp_pc_side": "right", "ksp_gmres_restart": 100, "ksp_rtol": 1e-2, "ksp_max_it": 300,
 "pc_type": "bjacobi", "sub_pc_type": "ilu"}
MG = {"ksp_type": "fgmres", "ksp_gmres_restart": 30, "ksp_rtol": 1e-2, "ksp_max_it": 100,
 "pc_type": "mg", "mg_levels_ksp_type":"richardson", "mg_levels_ksp_max_it":1, "mg_levels_pc_type":"bjacobi", "mg_levels_sub_pc_type": "ilu",
 "mg_coarse_pc_type":"lu","mg_coarse_pc_factor_mat_solver_type":"mumps"}

class Linear:
    def __init__(self, ksp, mg): self.ksp = ksp; self.mg=mg
    def update(self, steps):
        if self.mg: self.mg.update()
    def succeeded(self): return self.ksp.getConvergedReason() > 0

@contextmanager
def configured(snes, system, settings):
    preset = globals()[os.environ.get("PRESET") or ("DIRECT" if is_direct(settings, system.assembler.dim) else "MG")] if system.assembler.dim > 1 else DIRECT
    options = {"snes_linesearch_type": "none"} | preset | settings.petsc | dict(o.split("=") for o in os.environ.get("O","").split())
    snes.setOptionsPrefix("feabl_")
    mg = None
    if options["pc_type"] == "mg":
        mg = Multigrid(system); mg.install(snes.getKSP().getPC())
    db = PETSc.Options("feabl_")
    for k, v in options.items(): db[k] = v
    snes.setFromOptions()
    try:
        yield Linear(snes.getKSP(), mg)
    finally:
        for k in options: del db[k]
        if mg: mg.destroy()

def is_direct(settings, dim):
    return settings.linear == "direct" or (settings.linear == "auto" and dim < 3)
