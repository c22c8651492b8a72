"""Users' own Gmsh files, sound and faulty."""

from pathlib import Path

import numpy as np
import pytest

from feabl.errors import InputError
from feabl.mesh.build import estimate_cells
from feabl.mesh.geometry import cell_volumes
from feabl.mesh.leaves import leaf_density
from feabl.mesh.mesher import gmsh_model
from feabl.site.survey import survey

SHIPPED = Path(__file__).parents[2] / "meshes"
FOREST = {"forest": {"height": 7.5, "lai": 2.15, "lad_profile": (0.1, 0.3, 1.0, 0.5, 0.1)}}
SIDES = {"ground": "1", "forest": "2", "outlet": "3", "top": "4", "inlet": "5"}
BOX = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 100, 60, 50};
Box(2) = {20, 20, -20, 10, 10, 35};
Box(3) = {60, 10, 0, 30, 20, 7.5};
BooleanDifference(4) = {Volume{1}; Delete;}{Volume{2}; Delete;};
BooleanFragments{Volume{4}; Delete;}{Volume{3}; Delete;}
Mesh.MeshSizeMax = 9;
Physical Volume("forest") = {3};
Physical Surface("inlet") = Surface In BoundingBox{-1, -1, -1, 1, 61, 51};
Physical Surface("outlet") = Surface In BoundingBox{99, -1, -1, 101, 61, 51};
Physical Surface("ground") = Surface In BoundingBox{-1, -1, -1, 101, 61, 1};
Physical Surface("top") = Surface In BoundingBox{-1, -1, 49, 101, 61, 51};
Physical Surface("sides") = Surface In BoundingBox{-1, -1, -1, 101, 1, 51};
Physical Surface("sides") += Surface In BoundingBox{-1, 59, -1, 101, 61, 51};
Physical Surface("walls") = Surface In BoundingBox{19, 19, -1, 31, 31, 16};
"""


def slope(groups=SIDES, upright=False, east=0, north=0, up=0, extra=""):
    """A channel 100 m by 50 m whose ground rises 1 in 10 from x = 40 on."""
    text = ""
    for i, (x, z) in enumerate([(0, 0), (40, 0), (100, 6), (100, 50), (0, 50)], 1):
        y, z = (north, z + up) if upright else (z + up, 0)
        text += f"Point({i}) = {{{x + east}, {y}, {z}, 5}};\n"
    text += "".join(f"Line({i}) = {{{i}, {i % 5 + 1}}};\n" for i in range(1, 6))
    text += 'Curve Loop(1) = {1:5};\nPlane Surface(1) = {1};\nPhysical Surface("air") = {1};\n'
    return (
        text + "".join(f'Physical Curve("{name}") = {{{tags}}};\n' for name, tags in groups.items()) + extra
    )


def handwritten(cells, middle="5 5"):
    """A square of side 10 round a fifth node, with gaps in the node numbers."""
    elements = [f"1 2 {i + 1} {i + 1} {ends}" for i, ends in enumerate(["3 10", "10 44", "44 900", "900 3"])]
    elements += [f"{len(cell.split()) - 1} 2 5 1 {cell}" for cell in cells]
    names = "".join(f'1 {i} "{name}"\n' for i, name in enumerate(["ground", "outlet", "top", "inlet"], 1))
    return (
        f'$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$PhysicalNames\n5\n{names}2 5 "air"\n$EndPhysicalNames\n'
        f"$Nodes\n6\n3 0 0 0\n10 10 0 0\n44 10 10 0\n900 0 10 0\n77 {middle} 0\n5000 7 7 7\n$EndNodes\n"
        f"$Elements\n{len(elements)}\n"
        + "".join(f"{7 * i} {element}\n" for i, element in enumerate(elements, 1))
        + "$EndElements\n"
    )


FAN = ["3 10 77", "10 44 77", "44 900 77", "900 3 77"]


@pytest.fixture
def own(mesh, tmp_path):
    def make(text, name="own.geo", **tables):
        (tmp_path / name).write_text(text)
        return mesh({"kind": "mesh", "file": tmp_path / name}, **tables)

    return make


def leaf_area(grid, place):
    lad = leaf_density(grid, place)[0]
    assert lad.min() >= 0
    return lad @ cell_volumes(grid)


@pytest.mark.parametrize(("name", "landuse", "leaves"), [("channel", {}, 0), ("forest_edge", FOREST, 1505)])
def test_the_shipped_files_run_as_they_are_and_refine(mesh, case_of, name, landuse, leaves):
    domain = {"kind": "mesh", "file": SHIPPED / f"{name}.geo"}
    (grid, place), (fine, _) = (mesh(domain, landuse=landuse, mesh={"refine": r}) for r in (1.0, 2.0))
    assert grid.cell_type == "quadrilateral"
    assert leaf_area(grid, place) == pytest.approx(leaves)
    assert (len(fine.cells), fine.offset) == (4 * len(grid.cells), grid.offset)
    case = case_of(domain, landuse=landuse, mesh={"refine": 5000.0})
    assert estimate_cells(case, survey(case)) == 5000**2 * len(grid.cells)


@pytest.mark.parametrize("upright", [False, True])
@pytest.mark.parametrize("extra", ["", "Recombine Surface{1};", "Mesh.ElementOrder = 2;"])
def test_a_slope_at_map_coordinates(own, upright, extra):
    text = slope(upright=upright, east=500_000, north=6_000_000, up=1500, extra=extra + "\n")
    grid, place = own(text, landuse=FOREST)
    assert np.abs(grid.points).max() < 101
    assert (place.frame.elevation, place.frame.north) == (1500, 6_000_000 * upright)
    x = grid.points[:, 0] + place.frame.east - 500_000
    assert np.allclose(grid.height, grid.points[:, 1] - 0.1 * np.maximum(x - 40, 0), atol=1e-6)
    assert leaf_area(grid, place) == pytest.approx(2.15 * 60, rel=0.02)


def test_tetrahedra_round_a_building_and_a_forest_volume(own):
    grid, place = own(BOX, landuse=FOREST)
    assert grid.cell_type == "tetrahedron"
    assert np.allclose(grid.height, grid.points[:, 2])
    assert leaf_area(grid, place) == pytest.approx(2.15 * 600, rel=1e-3)


def test_hexahedra_over_sloping_ground_from_a_binary_file(mesh, tmp_path):
    text = slope(groups={}, upright=True).replace('Physical Surface("air") = {1};', "Recombine Surface{1};")
    text += "e[] = Extrude {0, 30, 0} {Surface{1}; Layers{3}; Recombine;};\n"
    text += 'Physical Volume("air") = {e[1]};\nPhysical Surface("Sides") = {1, e[0]};\n'
    text += "".join(f'Physical Surface("{name}") = {{e[{tag} + 1]}};\n' for name, tag in SIDES.items())
    (tmp_path / "own.geo").write_text(text)
    with gmsh_model() as gmsh:
        gmsh.merge(str(tmp_path / "own.geo"))
        gmsh.model.mesh.generate(3)
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.write(str(tmp_path / "own.msh"))
    grid, place = mesh({"kind": "mesh", "file": tmp_path / "own.msh"}, landuse=FOREST)
    assert grid.cell_type == "hexahedron"
    assert np.allclose(grid.height, grid.points[:, 2] - 0.1 * np.maximum(grid.points[:, 0] - 40, 0))
    assert leaf_area(grid, place) == pytest.approx(2.15 * 60 * 30, rel=0.02)


def test_a_geo_file_without_the_variable_refines_too(own):
    base, fine = (own(slope(), landuse=FOREST, mesh={"refine": r})[0] for r in (1.0, 2.0))
    assert len(fine.cells) == pytest.approx(4 * len(base.cells), rel=0.1)
    assert fine.offset == base.offset


def test_gaps_in_node_numbers_and_mirrored_cells_just_work(own):
    grid, _ = own(handwritten([*FAN[:3], "3 900 77"]), "own.msh")
    assert len(grid.points) == 5
    assert cell_volumes(grid).sum() == pytest.approx(10 * (10 - grid.offset))


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (slope({}), "a.geo", "no physical group inlet or outlet or ground or top.*groups are: none"),
        (slope({"ground": "1, 2", "outlet": "3", "top": "4", "inflow": "5"}), "a.geo", "group inlet.*inflow"),
        (slope(), "a.geo", r"in no known group, the first at \(.*groups are: ground, forest"),
        (slope(SIDES | {"walls": "2, 3"}), "a.geo", "in both outlet and walls"),
        (slope() + "Line(;\n", "a.geo", "syntax error"),
        ("// nothing yet\n", "a.geo", "holds no cells"),
        (handwritten(["3 10 44 77", *FAN[2:]], "4 6"), "a.msh", "must be of one type"),
        (handwritten(FAN, "5 -3"), "a.msh", "inverted and overlap"),
        (handwritten(FAN, "5 0"), "a.msh", "1 of its cells are inverted, flat"),
        (handwritten([]), "a.msh", "Physical Surface"),
        (handwritten(FAN)[:-60], "a.msh", "cannot be used"),
        (slope(), "a.msh", "is no Gmsh mesh"),
        (slope(), "a.stl", "must be a Gmsh .msh or .geo"),
    ],
    ids=lambda value: value[:20],
)
def test_faulty_files_are_named(own, text, name, message):
    with pytest.raises(InputError, match=message) as caught:
        own(text, name)
    assert name in str(caught.value)


def test_a_finished_mesh_cannot_be_refined(own):
    with pytest.raises(InputError, match="refine = 2 cannot change the finished mesh"):
        own(handwritten(FAN), "a.msh", mesh={"refine": 2.0})


def test_a_script_beside_a_mesh_is_not_run(own, tmp_path):
    (tmp_path / "own.msh.opt").write_text(f'Printf("ran") > "{tmp_path / "trace"}";\n')
    own(handwritten(FAN), "own.msh")
    assert not (tmp_path / "trace").exists()


def test_a_script_is_scaled_as_its_saved_mesh_would_be(own):
    assert own(slope(extra="Mesh.ScalingFactor = 0.5;\n"), landuse=FOREST)[1].x == (0, 50)
    assert own(slope(), landuse=FOREST)[1].x == (0, 100)
