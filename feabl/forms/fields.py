"""The unknowns and the data of the forms, by name.

Vectors and gradients always have three components, with zeros where the mesh lacks an axis. That is how one
set of forms serves a column (z), a channel (x, z) and a site (x, y, z).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import ufl

Expr = Any

AXES = {1: (2,), 2: (0, 2), 3: (0, 1, 2)}
"""The axes of space that a mesh of each dimension spans."""
FLOW_AXES = {1: (0, 1), 2: (0, 2), 3: (0, 1, 2)}
"""The axes along which the air can move."""
UNKNOWNS = {
    1: ("u", "v", "log_k", "log_eps"),
    2: ("u", "w", "p", "log_k", "log_eps"),
    3: ("u", "v", "w", "p", "log_k", "log_eps"),
}


class Parameters(NamedTuple):
    """The numbers of a case. They reach the forms as one constant, so new values compile nothing."""

    viscosity: Expr
    c1: Expr
    c2: Expr
    sigma_k: Expr
    sigma_eps: Expr
    c_mu: Expr
    k_production: Expr
    k_loss: Expr
    eps_production: Expr
    eps_loss: Expr
    tiny_speed: Expr
    tiny_rate: Expr
    coriolis: Expr = 0.0
    inverse_max_length: Expr = 0.0
    ambient_k: Expr = 1.0
    ambient_eps: Expr = 0.0
    ground_k: Expr = 1.0
    slow_rate: Expr = 1e-3
    """At which turbulence decays in the stillest air."""
    inverse_departure: Expr = 0.0
    """For `Flow.holding`. Zero where the force drives the flow, and does not just hold it."""


class Background(NamedTuple):
    """Nodal fields that describe the inflow, hold it and drive the flow.

    The sources S_k/k and S_eps/eps are multiples of the inflow's eps/k. A log layer makes each field nearly
    constant or linear in a cell, so interpolating them costs no accuracy.
    """

    log_c_mu: Expr
    log_k: Expr
    log_eps: Expr
    k_source: Expr
    eps_source: Expr
    force_x: Expr
    force_y: Expr
    force_z: Expr
    depth: Expr = 1.0
    log_depth: Expr = 0.0
    """z + z0 and its logarithm, for `Space.warped`. The defaults leave the cells as they are."""
    buoyancy: Expr = 0.0
    """The inflow's B in unstable air, and its B/k^(3/2), which is negative, in stable air."""
    c3: Expr = 0.0
    k_diffusion: Expr = 0.0
    eps_diffusion: Expr = 0.0
    """The inflow's div(D grad F), scaled like the sources. Linear cells cannot find it for themselves."""
    near_buildings: Expr = 0.0
    """How far the wake closure acts, from 0 to 1."""
    shear: Expr = 1.0
    """The inflow's `Flow.relative_shear`, at which that closure changes nothing."""
    wind_x: Expr = 0.0
    wind_y: Expr = 0.0
    """The inflow's velocity."""

    @property
    def force(self) -> Expr:
        return ufl.as_vector([self.force_x, self.force_y, self.force_z])


class Surface(NamedTuple):
    """What an impermeable boundary does to the air, cell by cell. The defaults make a free-slip lid."""

    friction: Expr = 0.0
    """Kappa on a plain wall."""
    offset: Expr = 1.0
    z0: Expr = 1.0
    viscous_z0: Expr = 0.0
    """A smooth wall has the roughness viscous_z0/u_k."""
    length: Expr = 1.0
    """Epsilon is u_k^3/length where it is pinned."""
    pinned: Expr = 0.0
    k_flux: Expr = 0.0
    """Diffusive flux out of the domain, over u_k k."""
    eps_flux: Expr = 0.0
    """Diffusive flux out of the domain, over u_k eps."""
    stress_x: Expr = 0.0
    stress_y: Expr = 0.0
    flow_depth: Expr = 0.0
    momentum_depth: Expr = 0.0
    """The integrals of u and of u^2 up to the wall offset, each over its value there."""


@dataclass(frozen=True)
class Space:
    """Calculus in three components on a mesh of one, two or three dimensions."""

    domain: ufl.Mesh
    dim: int
    degree: int
    warp: Expr = None
    """The gradient of a vertical shift of the points inside the cells."""

    def warped(self, background: Background) -> Space:
        """The same cells, with linear elements that are linear in ln(z + z0) instead of z.

        The log law then lies in the element space, and solves the discrete equations on layers of any
        thickness. Each point moves to the height that the interpolated logarithm stands for.
        """
        shift = ufl.exp(background.log_depth) * self.grad(background.log_depth) - self.grad(background.depth)
        return replace(self, warp=shift)

    @property
    def volume_factor(self) -> Expr:
        return 1.0 if self.warp is None else 1 + self.warp[2]

    @property
    def area_factor(self) -> Expr:
        """For facets that are vertical, or on which the shift vanishes."""
        if self.warp is None:
            return 1.0
        area = self.volume_factor * self.normal - self.normal[2] * self.warp
        return ufl.sqrt(ufl.dot(area, area))

    def padded(self, values: Sequence[Expr], axes: Sequence[int] | None = None) -> Expr:
        placed = dict(zip(axes or AXES[self.dim], values, strict=True))
        return ufl.as_vector([placed.get(axis, 0.0) for axis in range(3)])

    def grad(self, scalar: Expr) -> Expr:
        straight = self.padded([scalar.dx(i) for i in range(self.dim)])
        return straight if self.warp is None else straight - straight[2] / self.volume_factor * self.warp

    def div(self, vector: Expr) -> Expr:
        return sum(self.grad(vector[axis])[axis] for axis in AXES[self.dim])

    @property
    def normal(self) -> Expr:
        normal = ufl.FacetNormal(self.domain)
        return self.padded([normal[i] for i in range(self.dim)])


@dataclass(frozen=True)
class Fields:
    """The unknowns, or their test functions, with their gradients."""

    u: Expr
    p: Expr
    log_k: Expr
    log_eps: Expr
    grad_u: Expr
    grad_p: Expr
    grad_log_k: Expr
    grad_log_eps: Expr

    @classmethod
    def of(cls, space: Space, values: Expr) -> Fields:
        """Name the rows of a vector ordered as `UNKNOWNS`."""
        names = UNKNOWNS[space.dim]
        value = {name: values[i] for i, name in enumerate(names)}
        grad = {name: space.grad(component) for name, component in value.items()}
        zero = ufl.zero(3)
        return cls(
            u=ufl.as_vector([value.get(name, 0.0) for name in "uvw"]),
            p=value.get("p", ufl.zero()),
            log_k=value["log_k"],
            log_eps=value["log_eps"],
            grad_u=ufl.as_matrix([[grad.get(name, zero)[j] for j in range(3)] for name in "uvw"]),
            grad_p=grad.get("p", zero),
            grad_log_k=grad["log_k"],
            grad_log_eps=grad["log_eps"],
        )
