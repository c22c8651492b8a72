"""Compiling forms into a cache that survives killed and simultaneous runs."""

from __future__ import annotations

import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

from mpi4py import MPI

# isort: split
import dolfinx
import ufl

from feabl.errors import FeablError
from feabl.parallel import on_root

_FLAGS = ["-O2", "-march=native", "-fno-math-errno", "-fno-trapping-math", "-fno-signed-zeros", "-g0"]
_FLAGS += ["-fassociative-math", "-freciprocal-math", "-ffp-contract=fast"]
_GCC_FLAGS = ["-ftree-vectorize", "-fvect-cost-model=dynamic"]
"""What Clang does at -O2 anyway. -O3 makes the same speed and takes half as long again to compile."""
_BACKEND = "feabl.solver.kernels"


def cache_folder() -> Path:
    """FEABL_CACHE, or the user's cache folder. The code is native, so each processor has its own part."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("FEABL_CACHE") or home / "feabl") / _machine_key()


def compile_form(form: ufl.Form, comm: MPI.Intracomm) -> dolfinx.fem.Form:
    """Compile a form that is written on a DOLFINx mesh."""
    return _through_cache(form, comm, partial(dolfinx.fem.form, form, jit_comm=MPI.COMM_SELF))


def compile_unbound(form: ufl.Form, comm: MPI.Intracomm) -> Any:
    """Compile a form that is written on placeholders, for `dolfinx.fem.create_form`."""
    return _through_cache(form, comm, partial(dolfinx.fem.compile_form, MPI.COMM_SELF, form))


def is_compiled(form: ufl.Form) -> bool:
    return any(_folder_of(form).glob("*.cached"))


def _through_cache[T](form: ufl.Form, comm: MPI.Intracomm, load: Callable[..., T]) -> T:
    folder = _folder_of(form)
    options = {
        "jit_options": {"cache_dir": folder, "cffi_extra_compile_args": _FLAGS + _GCC_FLAGS * _is_gcc()},
        "form_compiler_options": {"scalar_type": dolfinx.default_scalar_type, "language": _BACKEND},
    }

    def build() -> None:
        if is_compiled(form):
            return
        _require_compiler()
        with _locked(folder):
            if not is_compiled(form):
                # Whoever left files here is dead, or would still hold the lock.
                for leftover in folder.glob("libffcx*"):
                    leftover.unlink()
                dolfinx.fem.compile_form(MPI.COMM_SELF, form, **options)

    on_root(comm, build)
    return load(**options)


def _folder_of(form: ufl.Form) -> Path:
    return cache_folder() / str(form.signature())[:24]


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise FeablError(f"cannot write the compile cache: {error}. Set FEABL_CACHE to a folder.") from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _compiler() -> str:
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")[0]


def _is_gcc() -> bool:
    return sys.platform == "linux" and "clang" not in _compiler()


def _require_compiler() -> None:
    compiler = _compiler()
    if not shutil.which(compiler):
        raise FeablError(
            f"feabl compiles its equations on first use, and finds no C compiler '{compiler}'. "
            "Install the package gcc (on Debian and Ubuntu: apt-get install gcc libc6-dev), or set CC."
        )


@cache
def _machine_key() -> str:
    features = platform.processor() if sys.platform != "linux" else ""
    if sys.platform == "linux":
        with Path("/proc/cpuinfo").open() as lines:
            features = next((line for line in lines if line.startswith(("flags", "Features"))), "")
    key = (platform.machine(), features, sys.version, sys.base_prefix, dolfinx.__version__, _FLAGS, _is_gcc())
    backend = [Path(__file__).with_name(name).read_bytes() for name in ("kernels.py", "contraction.c")]
    return hashlib.sha256(repr((key, backend)).encode()).hexdigest()[:12]
