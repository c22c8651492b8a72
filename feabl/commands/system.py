"""The system packages that pip cannot install. Run as a script, it prints those that are missing.

It imports nothing from feabl, because set-up runs it before anything is installed.
"""

from __future__ import annotations

import ctypes
import os
import shlex
import shutil
import sys
import sysconfig

GMSH_LIBRARIES = {
    "libGLU.so.1": "libglu1-mesa",
    "libGL.so.1": "libgl1",
    "libXft.so.2": "libxft2",
    "libXcursor.so.1": "libxcursor1",
    "libXinerama.so.1": "libxinerama1",
    "libgomp.so.1": "libgomp1",
}
"""What the Gmsh wheel links to, with the Debian packages. These bring the rest of its X libraries."""


def compiler() -> str | None:
    command = shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")
    return shutil.which(command[0])


def missing_for_compiling() -> list[str]:
    missing = [] if compiler() else ["gcc", "libc6-dev"]
    if not os.path.exists(os.path.join(sysconfig.get_path("include"), "Python.h")):
        missing.append("python{}.{}-dev".format(*sys.version_info))
    return missing


def missing_for_gmsh() -> list[str]:
    return [package for library, package in GMSH_LIBRARIES.items() if not _loads(library)]


def missing_for_pictures() -> list[str]:
    """VTK draws without a display through Mesa's software renderer."""
    return [] if _loads("libOSMesa.so.8") or _loads("libEGL_mesa.so.0") else ["libosmesa6"]


def _loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


if __name__ == "__main__":
    optional = missing_for_pictures() if "--all" in sys.argv else []
    print(*missing_for_compiling(), *missing_for_gmsh(), *optional)
