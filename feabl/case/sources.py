"""The `[[sources]]` and `[dispersion]` tables."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from feabl.case.base import NonNegative, Point, Positive, Table


class Source(Table):
    """A steady release from a point, along a line or over an area. `rate` is the total."""

    name: Annotated[str, Field(min_length=1)]
    rate: Positive
    position: Point | None = None
    line: Annotated[tuple[Point, ...], Field(min_length=2)] | None = None
    area: Annotated[tuple[Point, ...], Field(min_length=3)] | None = None
    settling_velocity: NonNegative = 0.0
    deposition_velocity: NonNegative = 0.0

    @model_validator(mode="after")
    def _one_shape(self) -> Self:
        if sum(shape is not None for shape in (self.position, self.line, self.area)) != 1:
            raise ValueError("give exactly one of position, line and area")
        return self


class Dispersion(Table):
    """Constants of the scalar transport."""

    schmidt: Positive = 0.7
    diffusivity: NonNegative = 1.5e-5
