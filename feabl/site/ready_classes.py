"""Classes for the codes of CORINE Land Cover (Copernicus) and of ESA WorldCover.

The roughness lengths are those of DTU Wind Energy's tables for the two maps, in windkit 2.2. A forest's
stands for its trees, so it is turned into a canopy ten times as high, over a floor that is far smoother.
"""

from __future__ import annotations

from typing import Any

from feabl.case import Case, LandUse
from feabl.errors import warn

WATER_Z0 = 0.0002
FLOOR, FOREST_LAI, HEIGHT_PER_Z0 = 0.05, 3.0, 10.0

_CORINE = {
    "continuous_urban": (111, 1.0),
    "discontinuous_urban": (112, 0.8),
    "industry": (121, 0.7),
    "roads_and_railways": (122, 0.1),
    "ports": (123, 0.5),
    "airports": (124, 0.01),
    "mines": (131, 0.3),
    "dumps": (132, 0.3),
    "construction": (133, 0.3),
    "urban_green": (141, 0.8),
    "sport_and_leisure": (142, 0.2),
    "arable": (211, 0.05),
    "irrigated": (212, 0.03),
    "rice": (213, 0.03),
    "vineyards": (221, 0.3),
    "orchards": (222, 0.4),
    "olive_groves": (223, 0.4),
    "pastures": (231, 0.03),
    "mixed_crops": (241, 0.1),
    "complex_cultivation": (242, 0.15),
    "farmland_with_nature": (243, 0.2),
    "agroforestry": (244, 0.5),
    "broadleaved_forest": (311, 1.0),
    "coniferous_forest": (312, 1.2),
    "mixed_forest": (313, 1.1),
    "grassland": (321, 0.03),
    "heath": (322, 0.05),
    "sclerophyllous": (323, 0.07),
    "woodland_shrub": (324, 0.4),
    "sand": (331, 0.003),
    "rock": (332, 0.05),
    "sparse_vegetation": (333, 0.03),
    "burnt": (334, 0.2),
    "glaciers": (335, 0.005),
    "inland_marshes": (411, 0.05),
    "peat_bogs": (412, 0.03),
    "salt_marshes": (421, 0.02),
    "salines": (422, 0.005),
    "intertidal_flats": (423, WATER_Z0),
    "rivers": (511, WATER_Z0),
    "lakes": (512, WATER_Z0),
    "lagoons": (521, WATER_Z0),
    "estuaries": (522, WATER_Z0),
    "sea": (523, WATER_Z0),
}
"""In the order in which CORINE's rasters number them, from 1 to 44."""

_WORLDCOVER = {
    "forest": (10, 1.5),
    "shrubland": (20, 0.3),
    "grassland": (30, 0.03),
    "cropland": (40, 0.1),
    "built_up": (50, 0.5),
    "bare": (60, 0.005),
    "snow_and_ice": (70, 0.003),
    "water": (80, WATER_Z0),
    "wetland": (90, 0.1),
    "mangrove_forest": (95, 0.7),
    "moss_and_lichen": (100, 0.01),
}


def with_ready_classes(case: Case, mapped: set[str] | None) -> Case:
    """The case with those classes of `ground.classes` under its own whose codes are `mapped`, or all.

    A table of the same name changes the keys that it gives. One of another name takes over its codes.
    """
    if not case.ground.classes:
        return case
    corine, own = case.ground.classes == "corine", dict(case.landuse)
    owners = {code: name for name, land in own.items() for code in land.codes}
    ready = {}
    for number, (name, (code, z0)) in enumerate((_CORINE if corine else _WORLDCOVER).items(), 1):
        codes = (number, code) if corine else (code,)
        keys: dict[str, Any] = {"z0": z0}
        if name.endswith("forest"):
            keys = {"z0": FLOOR, "height": round(HEIGHT_PER_Z0 * z0, 1), "lai": FOREST_LAI}
        heir = next((owners[code] for code in codes if code in owners), None)
        if heir:
            free = [code for code in codes if code not in owners]
            land = own[heir]
            floor = keys["z0"] if land.height else z0
            own[heir] = land.model_copy(update={"code": (*land.codes, *free), "z0": land.z0 or floor})
        else:
            keys["code"] = codes
        if name in own:
            given = {
                key: value
                for key, value in own[name]
                if key in own[name].model_fields_set and value is not None
            }
            if "lad_max" in given:
                keys.pop("lai", None)
            if "code" in given:
                given["code"] = (*keys.get("code", ()), *own[name].codes)
            own[name] = LandUse().model_copy(update=keys | given)
            owners |= dict.fromkeys(own[name].codes, name)
        elif not heir and (mapped is None or mapped & {name, *map(str, codes)}):
            ready[name] = LandUse(**keys)
    if corine and mapped and len(mapped) > 1 and mapped <= {str(code) for code, _ in _WORLDCOVER.values()}:
        warn(
            'ground.classes is "corine", but ground.landuse has only codes that WorldCover has too. Check it.'
        )
    _warn_of_double_counts(case, own)
    return case.model_copy(update={"landuse": ready | own})


def _warn_of_double_counts(case: Case, own: dict[str, LandUse]) -> None:
    if case.ground.roughness:
        warn(
            "ground.classes turns forests into canopies, and ground.roughness gives the floor under them. "
            "If that map has the roughness of the forests themselves, they count twice."
        )
    for name, land in own.items():
        if land.height and (land.lai or land.lad_max) and (land.z0 or 0) >= 0.5:
            warn(
                f"landuse.{name} has trees, and under them a floor with z0 = {land.z0:g} m. If that is the "
                "roughness of the forest itself, it counts twice: set height = 0, or lower z0."
            )
