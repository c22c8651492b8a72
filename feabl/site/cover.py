"""What covers the ground: the class, the roughness and the trees at each point."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from feabl.arrays import Array, Indices, Mask, Points
from feabl.case import LandUse
from feabl.errors import InputError
from feabl.site.foliage import Density, Shape, shape_of
from feabl.site.layers import Layer
from feabl.site.patches import Patches
from feabl.site.plan import Plan, tidy

Regions = Mapping[str, Callable[[Array, Array], Any]]


@dataclass(frozen=True, eq=False)
class Cover:
    """Functions of local points. Where a raster or function gives a value, it replaces the class's."""

    plan: Plan
    classes: Mapping[str, LandUse]
    default: int
    """The class that lies wherever no other does, or -1."""
    regions: Regions
    layers: Mapping[str, Layer]
    bare_z0: float | None
    density: Density | None = None
    coded: Patches | None = None
    """The polygons of `ground.landuse`."""
    drawn: Patches | None = None
    """The shapes in the classes' own files."""

    @cached_property
    def lands(self) -> list[LandUse]:
        """The classes, and last one with the defaults, which is what an index of -1 picks."""
        return [*self.classes.values(), LandUse()]

    @cached_property
    def shapes(self) -> list[Shape]:
        return [shape_of(land) for land in self.lands]

    def index(self, x: Array, y: Array) -> Indices:
        """Extents, shapes and mesh regions lie over the map of codes, and a later one over an earlier."""
        index = np.full(x.shape, self.default)
        if "landuse" in self.layers:
            codes = self.layers["landuse"](x, y)
            for number, land in enumerate(self.classes.values()):
                index[np.isin(codes, land.codes)] = number
        if self.coded:
            found = self.coded.classes_at(x, y)
            index = np.where(found < 0, index, found)
        drawn = self.drawn.classes_at(x, y) if self.drawn else None
        for number, (name, land) in enumerate(self.classes.items()):
            if land.file:
                index[drawn == number] = number
            if name in self.regions:
                index[np.asarray(self.regions[name](x, y), dtype=bool)] = number
            elif land.x or land.y:
                index[self._in_extent(land, x, y)] = number
        return index

    def z0(self, x: Array, y: Array) -> Array:
        if "roughness" in self.layers:
            return self.layers["roughness"](x, y)
        index = self.index(x, y)
        z0 = np.array([land.z0 or self.bare_z0 or np.nan for land in self.lands])[index]
        if np.isnan(z0).any():
            at = np.argmax(np.isnan(z0))
            name = [*self.classes, None][index.flat[at]]
            raise InputError(
                f"The ground has no roughness length at {self.plan.place(x.flat[at], y.flat[at])}. "
                f"Give ground.z0{f' or landuse.{name}.z0' if name else ''}."
            )
        return np.asarray(z0)

    def stand(self, x: Array, y: Array) -> tuple[Indices, Array, Array]:
        """The class, the tree height and the leaf area index. Both are zero where either is."""
        index = self.index(x, y)
        if "canopy_height" in self.layers:
            height = self.layers["canopy_height"](x, y)
        else:
            height = self._of(index, [land.height for land in self.lands])
        if self.drawn:
            patch = self.drawn.at(x, y)
            own, top = np.append(self.drawn.heights, np.nan)[patch], np.append(self.drawn.classes, -2)[patch]
            # A map of heights goes before a polygon's, but knows no single tree.
            fits = (top == index) & (own > 0) & ((height == 0) | ("canopy_height" not in self.layers))
            height = np.where(fits, own, height)
        if "lai" in self.layers:
            lai = self.layers["lai"](x, y)
        else:
            pairs = zip(self.lands, self.shapes, strict=True)
            mean = self._of(index, [(land.lad_max or 0) * shape.fullness for land, shape in pairs])
            lai = np.where(mean > 0, mean * height, self._of(index, [land.lai for land in self.lands]))
        treeless = np.array([0 in (land.height, land.lai, land.lad_max) for land in self.lands])[index]
        trees = (height > 0) & (lai > 0) & ~treeless
        return index, np.where(trees, height, 0.0), np.where(trees, lai, 0.0)

    def canopy_height(self, x: Array, y: Array) -> Array:
        height = self.stand(x, y)[1]
        return np.maximum(height, self.density.height(x, y)) if self.density else height

    def leaf_area_above(self, x: Array, y: Array, z: Array) -> tuple[Array, Array]:
        index, height, lai = self.stand(x, y)
        area = self.density.above(x, y, z) if self.density else np.zeros(z.shape)
        among = (z < height) & (height > 0)
        for number in np.unique(index[among]):
            here = among & (index == number)
            area[here] += lai[here] * self.shapes[number].share_above(z[here] / height[here])
        return area, area * self._of(index, [land.cd for land in self.lands])

    def canopy_levels(self, x: Array, y: Array) -> tuple[float, ...]:
        """Where the density jumps, if each class has one tree height at these points."""
        index, height, _ = self.stand(x, y)
        levels = []
        for number in np.unique(index[height > 0]):
            heights = height[(index == number) & (height > 0)]
            if np.ptp(heights) > 0:
                return ()
            levels.extend(heights[0] * self.shapes[number].jumps)
        if self.density:
            heights = self.density.height(x, y)
            if len(np.unique(heights[heights > 0])) > 1:
                return ()
            levels.append(self.density.top)
        return tuple(np.unique(np.round(levels, 12)).tolist())

    def corners(self, land: LandUse) -> Points:
        """Of a class's extent in the local frame, with its open sides far beyond the domain."""
        frame, far = self.plan.frame, 10 * max(map(abs, self.plan.x + self.plan.y)) + 1
        east = np.clip(land.x or (-np.inf, np.inf), frame.east - far, frame.east + far)
        north = np.clip(land.y or (-np.inf, np.inf), frame.north - far, frame.north + far)
        x, y = frame.to_local(east[[0, 1, 1, 0]], north[[0, 0, 1, 1]])
        return tidy(x), tidy(y)

    def _in_extent(self, land: LandUse, x: Array, y: Array) -> Mask:
        frame, inside = self.plan.frame, np.ones(x.shape, dtype=bool)
        spans = zip((land.x, land.y), frame.vector_to_map(x, y), (frame.east, frame.north), strict=True)
        for span, values, origin in spans:
            if span:
                inside &= (values >= span[0] - origin) & (values < span[1] - origin)
        return inside

    @staticmethod
    def _of(index: Indices, values: list[float | None]) -> Array:
        return np.asarray(np.array([value or 0.0 for value in values])[index])
