"""What keeps k and epsilon from spiking or dying away. Both terms are zero in the undisturbed inflow."""

from __future__ import annotations

import ufl

from feabl.forms.fields import Expr, Fields
from feabl.forms.flow import Flow
from feabl.forms.stabilisation import axes

CROSSWIND = 0.3
"""The share of the speed that counts as crossing a cell along every axis."""
FLOOR = 1e-3
"""The share of the inflow's k below which `floors` act."""


def jump_diffusion(flow: Flow, test: Fields) -> Expr:
    """Diffusion along each axis of the cell, where F = ln k or ln eps jumps by more than the inflow's does.

        (D |a|^2 + |u.a|/2) ((1 + g^4)^(1/4) - 1) g e.grad(test)

    e is the step between nodes, a is its dual, and g is the excess of the jump. The term D |grad F|^2 grows
    as the square of a jump, and plain diffusion only in proportion, so a high spike would feed itself. This
    grows as the square too, but fades as g^5.
    """
    space, state, numbers, inflow = flow.space, flow.fields, flow.parameters, flow.background
    equations = (
        (state.grad_log_k - space.grad(inflow.log_k), numbers.sigma_k, test.grad_log_k),
        (state.grad_log_eps - space.grad(inflow.log_eps), numbers.sigma_eps, test.grad_log_eps),
    )
    total = 0.0
    for edge, across in axes(space):
        inverse_squared = ufl.dot(across, across)
        crossing = ufl.sqrt(ufl.dot(state.u, across) ** 2 + (CROSSWIND * flow.speed) ** 2 * inverse_squared)
        for gradient, sigma, grad_test in equations:
            jump = ufl.dot(edge, gradient)
            rate = (numbers.viscosity + flow.eddy_viscosity / sigma) * inverse_squared + crossing / 2
            total += rate * ((1 + jump**4) ** 0.25 - 1) * jump * ufl.dot(edge, grad_test)
    return total


def floors(flow: Flow) -> tuple[Expr, Expr]:
    """S_k/k and S_eps/eps where the turbulence would decay for ever, as in a closed yard or a dense wood.

    They set in below k0 and below eps0 = s k0, with a slow rate s. In the open, k0 is `FLOOR` times the
    inflow's k. Among leaves it is that share of the k at the ground, so that a wooded column has the same
    floor as the site that it blows into.
    """
    state, inflow, numbers, leafy = flow.fields, flow.background, flow.parameters, ufl.gt(flow.drag, 0)
    least = FLOOR * ufl.conditional(leafy, numbers.ground_k, ufl.exp(inflow.log_k) * int(flow.space.dim > 1))
    slow = ufl.conditional(
        leafy, numbers.slow_rate, 1 / (1 / numbers.slow_rate + ufl.exp(inflow.log_k - inflow.log_eps))
    )

    def lack(ratio: Expr) -> Expr:
        excess = ufl.max_value(ratio - 1, 0.0)
        return excess * (excess / (1 + excess))

    for_k = (flow.decay_rate + slow) * lack(least * ufl.exp(-state.log_k))
    return for_k, slow * lack(slow * least * ufl.exp(-state.log_eps))
