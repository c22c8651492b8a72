"""feabl's kernels against DOLFINx's assembler, on distorted cells with random data."""

import basix.ufl
import numpy as np
import pytest
import ufl
from mpi4py import MPI
from scipy.sparse import bsr_array

# isort: split
import dolfinx

from feabl import InputError
from feabl.forms.equations import flow_equations
from feabl.forms.flow import Model
from feabl.kernels.cache import cache_folder
from feabl.kernels.integrals import Kernel
from feabl.kernels.sparse import Routines
from feabl.mesh.reference import DIMENSION

ROUNDING = {np.float64: 1e-11, np.float32: 2e-5}
REFERENCE = {"cache_dir": cache_folder() / "reference", "cffi_extra_compile_args": ["-O0"]}


def distorted_mesh(cell, degree):
    """Curved, at degree 2."""
    dim, kind = DIMENSION[cell], dolfinx.mesh.CellType[cell]
    if dim == 1:
        mesh = dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 19)
    elif dim == 2:
        mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 3, 7, kind)
    else:
        mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 3, 3, 2, kind)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", degree))
    points = space.tabulate_dof_coordinates()[:, :dim]
    points = points + np.random.default_rng(0).uniform(-0.02, 0.02, points.shape) / degree**3
    element = basix.ufl.element("Lagrange", cell, degree, shape=(dim,))
    return dolfinx.mesh.create_mesh(
        MPI.COMM_SELF, space.dofmap.list.astype(np.int64), ufl.Mesh(element), points
    )


def compare(form, unknown, precision=np.float64):
    """Assemble the form and its derivative both ways. The unknown's nodes number all nodal data."""
    domain, random = form.ufl_domain(), np.random.default_rng(1)
    mesh = distorted_mesh(domain.ufl_cell().cellname, domain.ufl_coordinate_element().degree)
    dim, space = mesh.topology.dim, dolfinx.fem.functionspace(mesh, unknown.ufl_element())
    nodes, size = np.array(space.dofmap.list), space.dofmap.bs
    coordinates = np.ascontiguousarray(space.tabulate_dof_coordinates()[:, :dim])
    data, functions, constants = {domain: coordinates}, {}, {}
    for constant in form.constants():
        data[constant] = random.uniform(0.5, 1.5, constant.ufl_shape)
        constants[constant] = dolfinx.fem.Constant(mesh, data[constant])
    for field in form.coefficients():
        functions[field] = function = dolfinx.fem.Function(
            dolfinx.fem.functionspace(mesh, field.ufl_element())
        )
        dofmap = function.function_space.dofmap
        # Nearly even, so that the warp of `Space.warped` turns no cell inside out.
        function.x.array[:] = random.uniform(
            *((-0.7, 0.7) if field is unknown else (0.5, 0.51)), function.x.array.size
        )
        by_cell = function.x.array.reshape(-1, dofmap.bs)[dofmap.list]
        if not field.ufl_element().is_quadrature and field.ufl_element().degree:
            data[field] = np.zeros((len(coordinates), dofmap.bs))
            data[field][nodes] = by_cell
        else:
            data[field] = by_cell
    patches = {0: np.arange(len(nodes), dtype=np.int32)}
    mesh.topology.create_connectivity(dim - 1, dim)
    if form.integrals()[0].integral_type() == "exterior_facet":
        outer = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        kind = dolfinx.fem.IntegralType.exterior_facet
        cells, facets = dolfinx.fem.compute_integration_domains(kind, mesh.topology, outer).reshape(-1, 2).T
        patches = {int(facet): cells[facets == facet] for facet in np.unique(facets)}

    def reference(form, spaces):
        compiled = dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options=REFERENCE)
        return dolfinx.fem.create_form(compiled, spaces, mesh, {}, functions, constants)

    routines, rows, width = Routines(MPI.COMM_SELF, size, precision), nodes.ravel(), nodes.shape[1]
    strips = rows, np.arange(len(rows)) // width * width, np.full(len(rows), width), rows
    pattern, positions = routines.merge_strips((len(coordinates),) * 2, *strips)
    vector, blocks = np.zeros((len(coordinates), size)), routines.blocks(len(pattern.columns))
    kernels = Kernel(MPI.COMM_SELF, form), Kernel(MPI.COMM_SELF, form, unknown, precision)
    for facet, cells in patches.items():
        own = {key: value[cells] if np.ndim(value) == 3 else value for key, value in data.items()}
        kernels[0].add(vector, cells, nodes, own, facet)
        kernels[1].add(blocks, cells, nodes, own, facet, positions)

    expected = dolfinx.fem.assemble_vector(reference(form, [space])).array
    np.testing.assert_allclose(
        vector.ravel(), expected, rtol=0, atol=ROUNDING[np.float64] * abs(expected).max()
    )
    expected = dolfinx.fem.assemble_matrix(reference(ufl.derivative(form, unknown), [space] * 2)).to_dense()
    matrix = bsr_array((blocks.swapaxes(1, 2), pattern.columns, pattern.offsets)).toarray()
    assert np.all(abs(matrix - expected) <= ROUNDING[precision] * abs(expected).max(axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("cell", "degree", "closure", "precision"),
    [
        ("interval", 2, "rng", np.float64),
        ("quadrilateral", 2, "standard", np.float64),
        ("triangle", 1, "fp", np.float64),
        ("hexahedron", 1, "kato-launder", np.float32),
    ],
)
def test_the_flow_equations(cell, degree, closure, precision):
    equations = flow_equations(cell, DIMENSION[cell], degree, Model(closure))
    for name in equations.residuals:
        compare(equations.forms[name], equations.placeholders["state"], precision)


def form_of(integrand, cell="quadrilateral", degree=1):
    domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 1, shape=(DIMENSION[cell],)))
    space = ufl.FunctionSpace(domain, basix.ufl.element("Lagrange", cell, degree, shape=(2,)))
    u, v = ufl.Coefficient(space), ufl.TestFunction(space)
    return (integrand(*u) * v[0] + u[1] * u[1].dx(0) * v[1].dx(1)) * ufl.dx(degree=2 * degree + 1), u


def every_function(a, b):
    """What a user's own canopy sources might be written with."""
    plain = (
        ufl.sin,
        ufl.cos,
        ufl.tan,
        ufl.sinh,
        ufl.cosh,
        ufl.tanh,
        ufl.asin,
        ufl.acos,
        ufl.atan,
        ufl.erf,
        abs,
    )
    terms = [function(a * (0.5 + n / 20)) for n, function in enumerate(plain)]
    terms += [ufl.exp(5 * a), ufl.ln(1 + b), ufl.ln(1e-9 * (1 + a)), ufl.atan2(a, 1 + b), ufl.sign(a) * b]
    terms += [(1 + a) ** power for power in (-3, 0.75, -1.5, 0.3, b)]
    both = ufl.And(ufl.gt(a, 0), ufl.Or(ufl.Not(ufl.le(b, 0.1)), ufl.lt(b, -0.2)))
    return sum(terms) + ufl.min_value(a, b) - ufl.max_value(a, -b) + ufl.conditional(ufl.Not(both), a * b, a)


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_every_function_at_every_width(processor, precision):
    compare(*form_of(every_function), precision)


@pytest.mark.parametrize(("cell", "degree"), [("tetrahedron", 2), ("hexahedron", 2)])
def test_quadratic_cells_in_3d(cell, degree):
    compare(*form_of(lambda a, b: a * ufl.div(ufl.grad(b)), cell, degree), np.float32)


def test_a_function_without_a_kernel_is_named():
    with pytest.raises(InputError, match="BesselJ"):
        Kernel(MPI.COMM_SELF, form_of(lambda a, b: ufl.bessel_J(1, a))[0])
