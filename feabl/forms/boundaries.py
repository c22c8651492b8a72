"""Integrands on the boundary. The normal points out of the air."""

from __future__ import annotations

import ufl

from feabl.forms.fields import Expr, Fields, Surface
from feabl.forms.flow import Flow
from feabl.forms.momentum import mass_weight
from feabl.forms.stabilisation import inverse_size_squared

EPSILON_PENALTY = 1e3
PRESSURE_BELOW = 0.8
"""The share of the pressure's force on the air under the wall offset that the wall law lacks.

It would be 1 if k kept its value as the stress grows, and 0.5 if it followed at once. In between, the wind
over a ridge and over a mountain both depend little on the offset."""


def surface_friction(flow: Flow, surface: Surface) -> Expr:
    """Tangential force of the air on the surface: kappa u_k u_t/ln(1 + d/z0), less any driving stress."""
    u, normal = flow.fields.u, flow.space.normal
    z0 = surface.z0 + surface.viscous_z0 / flow.wall_speed
    conductance = surface.friction * flow.wall_speed / ufl.ln(1 + surface.offset / z0)
    driving = ufl.as_vector([surface.stress_x, surface.stress_y, 0.0])
    return _along(conductance * u + _force_on_air_below(flow, surface), normal) - driving


def _force_on_air_below(flow: Flow, surface: Surface) -> Expr:
    """The air under the wall offset follows the log law, but it too has inertia and feels the pressure.

    Without it, the wind in the lee of a hill would be the faster the higher the offset.
    """
    state = flow.fields
    if flow.space.dim == 1:
        return ufl.zero(3)
    acceleration = ufl.dot(state.grad_u, _along(state.u, flow.space.normal))
    return PRESSURE_BELOW * surface.flow_depth * state.grad_p + surface.momentum_depth * acceleration


def flow_below(flow: Flow, surface: Surface) -> Expr:
    """What the air under the wall offset draws from above as it speeds up."""
    gradient, normal = flow.fields.grad_u, flow.space.normal
    return surface.flow_depth * (ufl.tr(gradient) - ufl.dot(normal, ufl.dot(gradient, normal)))


def _along(vector: Expr, normal: Expr) -> Expr:
    return vector - ufl.dot(vector, normal) * normal


def impermeable(flow: Flow, surface: Surface, test: Fields) -> Expr:
    """A wall, a slip boundary or a lid that drives the flow, as `surface` has it.

    The solver blocks the normal velocity at the nodes. Between them, on a bent surface, the terms in the
    pressure keep what is left of it from making or taking air.
    """
    state, normal = flow.fields, flow.space.normal
    terms = ufl.dot(surface_friction(flow, surface), test.u)
    if flow.space.dim > 1:
        terms += state.p * ufl.dot(test.u, normal) - mass_weight(state, test) * ufl.dot(state.u, normal)
        terms += flow_below(flow, surface) * test.p
    log_wall_eps = 0.75 * flow.background.log_c_mu + 1.5 * state.log_k - ufl.ln(surface.length)
    # The penalty scales with the wall's own eddy viscosity, so that it is linear in the unknown it pins.
    penalty = surface.pinned * EPSILON_PENALTY * flow.wall_speed * surface.length * _inverse_size(flow)
    terms += penalty * (state.log_eps - log_wall_eps) * test.log_eps
    return terms + flow.wall_speed * (surface.k_flux * test.log_k + surface.eps_flux * test.log_eps)


def outlet_force(flow: Flow) -> Expr:
    """Force of the air on the outlet. Zero pressure and zero normal gradients.

    Air that flows back in brings no momentum with it. Without the viscous term the
    natural condition would be zero shear stress, which bends the profile.
    """
    state, normal = flow.fields, flow.space.normal
    backflow = ufl.max_value(-ufl.dot(state.u, normal), 0.0)
    return backflow * state.u - flow.viscosity * ufl.dot(normal, state.grad_u)


def _inverse_size(flow: Flow) -> Expr:
    return ufl.sqrt(inverse_size_squared(flow.space, flow.space.normal))
