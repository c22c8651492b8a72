"""The FFCx backend against FFCx's own."""

import basix.ufl
import dolfinx
import ffcx.compiler
import ffcx.options
import numpy as np
import pytest
import ufl
from mpi4py import MPI

from feabl import Case
from feabl.forms.equations import flow_equations
from feabl.problem.conditions import model_of
from feabl.solver import compilation, kernels


def c_code(form, language):
    options = ffcx.options.get_options({"language": language})
    return ffcx.compiler.compile_ufl_objects([form], options, namespace="test")[0][1]


def coupled_form(cell, degree):
    """Not symmetric in the nodes, nor in the unknowns, and with one block left empty."""
    mesh = dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 2, 3, dolfinx.mesh.CellType[cell])
    mesh.geometry.x[:, 0] *= 1 + mesh.geometry.x[:, 1]
    space = dolfinx.fem.functionspace(mesh, basix.ufl.element("Lagrange", cell, degree, shape=(3,)))
    u, v, w = ufl.TrialFunction(space), ufl.TestFunction(space), dolfinx.fem.Function(space)
    w.x.array[:] = np.random.default_rng(0).random(w.x.array.size)
    terms = w[0] * ufl.inner(ufl.grad(u), ufl.grad(v)) + w[1] * u[0].dx(1) * v[2] + w[2] * u[2] * v[1].dx(0)
    return terms * ufl.dx(degree=3)


@pytest.mark.parametrize(("cell", "degree"), [("triangle", 2), ("quadrilateral", 1), ("quadrilateral", 2)])
def test_the_matrix_is_the_one_that_ffcx_gives(cell, degree, tmp_path):
    form = coupled_form(cell, degree)
    assert "GROUPS" in c_code(form, kernels.__name__)
    ours = dolfinx.fem.assemble_matrix(compilation.compile_form(form, MPI.COMM_SELF)).to_dense()
    plain = dolfinx.fem.assemble_matrix(dolfinx.fem.form(form, jit_options={"cache_dir": tmp_path}))
    np.testing.assert_allclose(ours, plain.to_dense(), atol=1e-13, rtol=0)


def test_the_jacobian_of_the_flow_is_regrouped(edge):
    """A release of FFCx that writes its kernels another way would cost the speed without a word."""
    forms = flow_equations("quadrilateral", 2, 1, model_of(Case(**edge))).forms
    assert "GROUPS" in c_code(forms["volume jacobian"], kernels.__name__)


def test_a_kernel_with_an_unknown_statement_is_left_alone():
    code = c_code(coupled_form("quadrilateral", 1), "C")
    assert kernels.regrouped(code) != code
    changed = code.replace("[j];", "[j] * 2;", 1)
    assert kernels.regrouped(changed) == changed
