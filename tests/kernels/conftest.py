import platform

import pytest

from feabl.parallel import world

world()


@pytest.fixture(params=["native", "16 bytes", "32 bytes"])
def processor(request, monkeypatch):
    """Compile for this processor, for the oldest of its family, and for a width between."""
    oldest = "x86-64" if platform.machine() == "x86_64" else "armv8-a"
    flags = {"16 bytes": f"-march={oldest}", "32 bytes": "-DWIDTH=32"}
    if request.param in flags:
        monkeypatch.setenv("CC", f"cc {flags[request.param]}")
