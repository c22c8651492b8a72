"""The `[[sources]]` and `[dispersion]` tables."""

from __future__ import annotations

from typing import Annotated, Self

from pydantic import Field, model_validator

from feabl.case.base import NonNegative, Point, Positive, Table


class Source(Table):
    """A steady release from a point, along a line or over an area. `rate` is the total.

    In a channel y is ignored and the rate is per metre of span. `deposition_velocity` includes settling.
    """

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

    @model_validator(mode="after")
    def _shape_is_sound(self) -> Self:
        points = self.line or self.area or (self.position,)
        lowest = min(point[2] for point in points if point)
        if lowest < 0:
            raise ValueError(f'source "{self.name}" has z = {lowest:g}, but z is the height above the ground')
        if not self.position and len(set(points)) == 1:
            raise ValueError(f'all points of source "{self.name}" are the same: give it a position instead')
        return self


class Dispersion(Table):
    """Constants of the scalar transport."""

    schmidt: Positive = 0.7
    diffusivity: NonNegative = 1.5e-5
