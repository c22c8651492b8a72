"""Forms that DOLFINx assembles itself, compiled by FFCx into the same cache."""

from __future__ import annotations

import hashlib
import sys

from mpi4py import MPI

# isort: split
import basix
import dolfinx
import ffcx
import ufl

from feabl.kernels.cache import cache_folder, compiler_flags, compiling_in
from feabl.parallel import on_root


def compile_form(form: ufl.Form, comm: MPI.Intracomm) -> dolfinx.fem.Form:
    # All that FFCx names its files by must be in the key, or ranks would compile outside the lock.
    versions = [module.__version__ for module in (basix, dolfinx, ffcx, ufl)], sys.version, sys.base_prefix
    folder = cache_folder() / hashlib.sha256(repr((form.signature(), versions)).encode()).hexdigest()[:24]
    options = {
        "jit_options": {"cache_dir": folder, "cffi_extra_compile_args": compiler_flags()},
        "form_compiler_options": {"scalar_type": dolfinx.default_scalar_type},
    }

    def build() -> None:
        if any(folder.glob("*.cached")):
            return
        with compiling_in(folder):
            if not any(folder.glob("*.cached")):
                # Whoever left files here is dead, or would still hold the lock.
                for leftover in folder.glob("libffcx*"):
                    leftover.unlink()
                dolfinx.fem.compile_form(MPI.COMM_SELF, form, **options)

    on_root(comm, build)
    return dolfinx.fem.form(form, jit_comm=MPI.COMM_SELF, **options)
