"""The cell metric, and the time scale of the streamline and pressure stabilisation."""

from __future__ import annotations

import ufl

from feabl.forms.fields import AXES, Expr, Space


def inverse_size_squared(space: Space, vector: Expr) -> Expr:
    """b.G b, with G = 4 degree^2 Jinv^T Jinv. It sees each axis of a very flat cell on its own."""
    mapped = ufl.dot(_scaled_inverse(space), ufl.as_vector([vector[axis] for axis in AXES[space.dim]]))
    return ufl.dot(mapped, mapped)


def time_scale(space: Space, velocity: Expr, diffusivity: Expr, rate: Expr) -> Expr:
    """tau = (b.G b + 9 D^2 G:G + s^2)^(-1/2)"""
    inverse = _scaled_inverse(space)
    metric = ufl.dot(inverse.T, inverse)
    diffusion = 9 * diffusivity**2 * ufl.inner(metric, metric)
    return 1 / ufl.sqrt(inverse_size_squared(space, velocity) + diffusion + rate**2)


def axes(space: Space) -> list[tuple[Expr, Expr]]:
    """For each axis of the cell: the step between nodes, and the gradient of the count of steps."""
    jacobian, inverse, each = ufl.Jacobian(space.domain), ufl.JacobianInverse(space.domain), range(space.dim)
    return [
        (
            space.padded([jacobian[i, axis] for i in each]) / space.degree,
            space.padded([inverse[axis, i] for i in each]) * space.degree,
        )
        for axis in each
    ]


def _scaled_inverse(space: Space) -> Expr:
    return 2 * space.degree * ufl.JacobianInverse(space.domain)
