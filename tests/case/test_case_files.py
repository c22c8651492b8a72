"""Reading case files as people save them, changing cases, and writing them back."""

import json
import re
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest

import feabl
from feabl import Case, InputError
from feabl.case.allowed import choices, tables_in
from feabl.commands.init import FOLDER, TEMPLATES

ROOT = Path(__file__).parents[2]
TEXT = """# Skåne
[domain]
kind = "channel"
x = [0, 500]
height = 100

[inflow]
friction_velocity = 0.4

[ground]
z0 = 0.06
"""


def read(folder: Path, content: str | bytes) -> Case:
    (folder / "case.toml").write_bytes(content.encode() if isinstance(content, str) else content)
    return Case.from_file(folder / "case.toml")


@pytest.mark.filterwarnings("ignore:.*not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(tmp_path: Path, encoding: str, end: str) -> None:
    assert read(tmp_path, TEXT.replace("\n", end).encode(encoding)) == Case(
        domain=feabl.Channel(x=(0, 500), height=100),
        inflow=feabl.Inflow(friction_velocity=0.4),
        ground=feabl.Ground(z0=0.06),
    )


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("rim = 0,1", "decimal point"),
        ("rim = .1", "both sides of its point"),
        ("rim = 0.1 m", "unit"),
        ("rim = 0.1;", "semicolon"),
        ("rim 0.1", "key = value"),
        ("offset = [0,5; 1,5]", "commas"),
        ("beyond = extend", "need quotes"),
        ("beyond = \u201cextend\u201d", "typographic"),
        ("rim\u00a0= 0.1", "no-break"),
        ("z0 = 0.1", "only once"),
        (r'elevation = "C:\Users\me\dem.tif"', "Write paths with /"),
        (r'elevation = "data\terrain.tif"', "Write paths with /"),
        (r"elevation = 'C:\Users\me\dem.tif'", "Windows drive"),
    ],
)
def test_slips_get_advice(tmp_path: Path, line: str, advice: str) -> None:
    with pytest.raises(InputError, match=f"(?s)case.toml.*{re.escape(advice)}"):
        read(tmp_path, f"{TEXT}{line}\n")


def test_paths_are_relative_to_the_file_and_may_have_backslashes(tmp_path: Path) -> None:
    case = read(tmp_path, TEXT + r"elevation = 'data\terrain.csv'")
    assert case.ground.elevation == tmp_path.resolve() / "data" / "terrain.csv"


def test_a_missing_or_huge_file_is_refused(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="does not exist"):
        Case.from_file(tmp_path / "case.toml")
    with pytest.raises(InputError, match="10 MB"):
        read(tmp_path, b"#" * 10_000_001)


def test_overrides() -> None:
    case = Case.from_file(
        FOLDER / "buildings.toml",
        [
            "mesh.refine = 2",
            "turbulence.closure=rng",
            "buildings[0].height=7",
            "buildings.1=",
            "solver.petsc.ksp_type=gmres",
            'landuse."St. John".z0=0.2',
            "probes.file=other.csv",
            "maps=",
        ],
    )
    assert (case.mesh.refine, case.turbulence.closure, case.maps.heights) == (2, "rng", None)
    assert [building.height for building in case.buildings] == [7]
    assert case.solver.petsc == {"ksp_type": "gmres"}
    assert case.landuse["St. John"].z0 == 0.2
    assert case.probes.file == FOLDER.resolve() / "other.csv"


def test_updated_is_a_checked_copy() -> None:
    case = Case.from_file(FOLDER / "forest.toml")
    changes = {"inflow.speed": None, "inflow.height": None, "inflow.friction_velocity": np.float32(0.5)}
    changed = case.updated(changes | {"mesh": feabl.Mesh(degree=1), "mesh.refine": 2})
    assert changed.inflow == feabl.Inflow(friction_velocity=0.5)
    assert changed.mesh == feabl.Mesh(degree=1, refine=2)
    assert (changed.landuse, changed.probes) == (case.landuse, case.probes)
    assert case == Case.from_file(FOLDER / "forest.toml")
    with pytest.raises(InputError, match="mesh.refine = 0"):
        case.updated({"mesh.refine": 0})


@pytest.mark.parametrize("name", TEMPLATES)
def test_round_trips(tmp_path: Path, name: str) -> None:
    shutil.copytree(FOLDER, tmp_path / "first")
    case = Case.from_file(tmp_path / "first" / f"{name}.toml")
    assert Case.from_dict(json.loads(json.dumps(case.to_dict()))) == case
    assert Case.from_dict(tomllib.loads(case.to_toml())) == case
    case.to_file(tmp_path / "copy.toml")
    assert Case.from_file(tmp_path / "copy.toml") == case
    assert str(tmp_path) not in (tmp_path / "copy.toml").read_text()


def test_a_function_is_kept_by_updated_named_in_json_and_refused_by_toml() -> None:
    case = Case.from_file(FOLDER / "terrain.toml").updated({"ground.elevation": np.hypot})
    assert case.updated({"mesh.refine": 2}).ground.elevation is np.hypot
    assert case.to_dict()["ground"]["elevation"] == "<Python: hypot>"
    with pytest.raises(InputError, match="hypot"):
        case.to_toml()


@pytest.mark.parametrize("name", Case.model_fields)
def test_the_reference_has_every_key_and_choice(name: str) -> None:
    sections = (ROOT / "docs" / "case-reference.md").read_text().split("\n## ")
    (section,) = [text for text in sections if re.match(rf"`\[+{name}\b", text)]
    tables = tables_in(Case.model_fields[name].annotation)
    fields = [item for table in tables for item in table.model_fields.items()]
    words = [f"`{key}`" for key, _ in fields]
    words += [f'`"{word}"`' for _, field in fields for word in choices(field.annotation)]
    assert [word for word in words if word not in section] == []
