"""The `[domain]` table: one class for each kind."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import Field

from feabl.case.base import File, Number, Positive, Span, Table

Top = Literal["profile", "shear", "slip"]
Forcing = Literal["pressure", "shear", "geostrophic"]


class Column(Table):
    """A fully developed layer in 1D. Its forcing sets the condition at the top."""

    kind: Literal["column"] = "column"
    height: Positive
    forcing: Forcing = "pressure"
    top: Top = "profile"


class Channel(Table):
    """A vertical plane with the wind along +x. It cuts maps at the northing `y`."""

    kind: Literal["channel"] = "channel"
    x: Span
    height: Positive
    y: Number = 0.0
    top: Top = "profile"


class Site(Table):
    """A box turned to face the wind. Whatever is left out is taken from its buildings or rasters."""

    kind: Literal["site"] = "site"
    center: tuple[Number, Number] | None = None
    upwind: Positive | None = None
    downwind: Positive | None = None
    width: Positive | None = None
    height: Positive | None = None
    focus: Positive | None = None
    top: Top = "profile"


class MeshFile(Table):
    """The user's own Gmsh `.msh` or `.geo` file. The mesh has its own height, so `height` is only checked."""

    kind: Literal["mesh"] = "mesh"
    file: File
    height: Positive | None = None
    top: Top = "profile"


Domain = Annotated[Column | Channel | Site | MeshFile, Field(discriminator="kind")]
