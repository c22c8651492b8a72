"""The whole case, and the checks that span its tables."""

from __future__ import annotations

from pathlib import Path
from typing import Self

from pydantic import model_validator

from feabl.case.base import Table
from feabl.case.domain import Domain
from feabl.case.inflow import Inflow
from feabl.case.settings import Maps, Mesh, Probes, Solver, Turbulence
from feabl.case.sources import Dispersion, Source
from feabl.case.surface import Building, Ground, LandUse


class Case(Table):
    """Everything that defines a run."""

    domain: Domain
    inflow: Inflow
    ground: Ground
    landuse: dict[str, LandUse] = {}
    buildings: tuple[Building, ...] = ()
    sources: tuple[Source, ...] = ()
    dispersion: Dispersion = Dispersion()
    turbulence: Turbulence = Turbulence()
    mesh: Mesh = Mesh()
    solver: Solver = Solver()
    probes: Probes = Probes()
    maps: Maps = Maps()

    @classmethod
    def from_file(cls, path: str | Path) -> Case:
        """Read a TOML case file. Paths in it are relative to its folder."""
        import tomllib

        path = Path(path)
        return cls.model_validate(tomllib.loads(path.read_text()), context={"folder": path.parent})

    @model_validator(mode="after")
    def _tables_agree(self) -> Self:
        names = [source.name for source in self.sources]
        if len(set(names)) < len(names):
            raise ValueError(f"sources need different names, but are called {names}")
        return self
