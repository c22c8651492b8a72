"""What keeps k and epsilon from spiking or dying away. All of it is zero in the undisturbed inflow."""

from __future__ import annotations

import ufl

from feabl.forms.fields import Expr, Fields
from feabl.forms.flow import Flow
from feabl.forms.stabilisation import axes

CROSSWIND = 0.3
"""The share of the speed that counts as crossing a cell along every axis."""
OPEN_FLOOR = 1e-3
"""The share of the inflow's k below which `floors` act."""
CANOPY_FLOOR = 1e-2
"""The same among leaves, of the inflow's k at the ground."""
LEAST_MIXING = 0.004
"""nu_t Cd LAD, over the root of that k, below which `stirred` falls."""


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

    They set in below k0 and below eps0 = s k0, with a slow rate s. Among leaves, k0 and s do not depend on
    the inflow's profile, so that a wooded column has the same floor as the site that it blows into.
    """
    state, inflow, numbers = flow.fields, flow.background, flow.parameters
    leafy = flow.leafy
    open_air = OPEN_FLOOR * ufl.exp(inflow.log_k) * int(flow.space.dim > 1)
    least = leafy * CANOPY_FLOOR * numbers.ground_k + (1 - leafy) * open_air
    slow = 1 / (1 / numbers.slow_rate + (1 - leafy) * ufl.exp(inflow.log_k - inflow.log_eps))
    for_k = (flow.decay_rate + slow) * lack(least * ufl.exp(-state.log_k))
    return for_k, slow * lack(slow * least * ufl.exp(-state.log_eps))


def lack(ratio: Expr) -> Expr:
    """Zero up to a ratio of 1, then rising smoothly to a slope of 1."""
    excess = ufl.max_value(ratio - 1, 0.0)
    return excess * (excess / (1 + excess))


def stirred(flow: Flow) -> Expr:
    """A factor on a canopy's source of epsilon: 1, until the air among the leaves is about to turn laminar.

    A model with no source of k would put out all turbulence behind the edge of a dense wood.
    """
    mixing = flow.eddy_viscosity * flow.drag / (LEAST_MIXING * ufl.sqrt(flow.parameters.ground_k))
    return ufl.conditional(ufl.lt(mixing, 1), mixing**2 * (3 - 2 * mixing), 1.0)
