"""Compiling C into a cache that survives killed and simultaneous runs."""

from __future__ import annotations

import ctypes
import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from mpi4py import MPI

from feabl.errors import FeablError
from feabl.parallel import on_root

_SOURCES = Path(__file__).parent


def cache_folder() -> Path:
    """FEABL_CACHE, or the user's cache folder. The code is native, so each processor has its own part."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("FEABL_CACHE") or home / "feabl") / _machine_key()


def compiler() -> list[str]:
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


def compiler_flags() -> list[str]:
    """For this processor, unless CC names another. Sums keep their order, which the vector functions need."""
    flags = ["-O2", "-g0", "-ftree-vectorize", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=fast"]
    if any(word.startswith(("-march", "-mcpu")) for word in compiler()):
        return flags
    if platform.machine() == "x86_64":
        return [*flags, "-march=native", "-mprefer-vector-width=512"]
    return [*flags, "-mcpu=native"]


def library(comm: MPI.Intracomm, key: object, source: Callable[[], str]) -> ctypes.CDLL:
    """The compiled `source`, which is asked for only if the cache has nothing under `key`. Collective."""
    path = cache_folder() / _digest((key, _own_code())) / "kernel.so"

    def build() -> None:
        if path.exists():
            return
        with compiling_in(path.parent):
            if not path.exists():
                _compile(source(), path)

    on_root(comm, build)
    try:
        return ctypes.CDLL(str(path))
    except OSError as error:
        raise FeablError(
            f"cannot load compiled code: {error}. All ranks must see the same FEABL_CACHE and have the same "
            f"kind of processor. If the file is damaged, delete {path.parent}."
        ) from None


@contextmanager
def compiling_in(folder: Path) -> Iterator[None]:
    """Wait until no other run compiles there."""
    if not shutil.which(name := compiler()[0]):
        raise FeablError(
            f"feabl compiles its equations on first use, and finds no C compiler '{name}'. "
            "Install the package gcc (on Debian and Ubuntu: apt-get install gcc libc6-dev), or set CC."
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise FeablError(f"cannot write the compile cache: {error}. Set FEABL_CACHE to a folder.") from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _compile(source: str, target: Path) -> None:
    """The library gets its name only when it is whole."""
    code, unfinished = target.with_suffix(".c"), target.with_suffix(f".{os.getpid()}")
    code.write_text(source)
    command = [*compiler(), *compiler_flags(), "-shared", "-fPIC", f"-I{_SOURCES}", str(code), "-lm"]
    done = subprocess.run([*command, "-o", str(unfinished)], capture_output=True, text=True, check=False)
    if done.returncode:
        raise FeablError(f"{shlex.join(command)} failed: {done.stderr.strip()[-600:]}")
    unfinished.replace(target)


@cache
def _own_code() -> str:
    return _digest([path.read_bytes() for path in sorted(_SOURCES.glob("*.*")) if path.is_file()])


def _machine_key() -> str:
    return _digest((platform.machine(), _features(), compiler()[1:], compiler_flags()))[:12]


@cache
def _features() -> str:
    if sys.platform != "linux":
        return platform.processor()
    with Path("/proc/cpuinfo").open() as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")


def _digest(key: object) -> str:
    return hashlib.sha256(repr(key).encode()).hexdigest()[:24]
