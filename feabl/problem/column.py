"""The fully developed column: what drives it, and its solution as an inflow."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from feabl.case import Case
from feabl.errors import InputError, NotConvergedError
from feabl.physics.closures import Constants
from feabl.physics.holding import Equilibrium
from feabl.physics.inflow import coriolis_of
from feabl.problem.approach import Approach, Drive, forcing_of
from feabl.problem.conditions import Cover, model_of, pose
from feabl.problem.nodes import Array, Nodes
from feabl.solver.assembly import Assembler
from feabl.solver.newton import Newton
from feabl.solver.problem import State
from feabl.solver.system import System


def driven(case: Case, constants: Constants, log_law: Approach, nodes: Nodes, cover: Cover) -> Approach:
    """The column's first guess, with the drive that gives the wind the strength that the case asks for."""
    inflow, geostrophic = case.inflow, forcing_of(case) == "geostrophic"
    strength = log_law.heading * log_law.friction_velocity
    if geostrophic:
        strength = log_law.heading * (inflow.geostrophic_speed or _geostrophic_guess(case, constants, log_law))
    approach = _with_drive(case, constants, log_law, nodes, strength)
    if not inflow.speed and not (geostrophic and inflow.friction_velocity):
        return approach
    values = None
    for _ in range(20):
        values = _solve(case, constants, approach, nodes, cover, values)
        wind = _solution(approach, nodes, values)
        if inflow.speed and inflow.height:
            ratio = log_law.heading * inflow.speed / complex(wind.velocity(np.array([inflow.height]))[0])
        else:
            ratio = log_law.friction_velocity / wind.friction_velocity
        if abs(ratio - 1) < 1e-5:
            return approach
        strength *= ratio
        approach = _with_drive(case, constants, log_law, nodes, strength)
    raise NotConvergedError("no forcing of the column gives the wind that [inflow] asks for")


def as_inflow(case: Case, constants: Constants, guess: Approach, nodes: Nodes, cover: Cover) -> Approach:
    return _solution(guess, nodes, _solve(case, constants, guess, nodes, cover, None))


def _coriolis(case: Case) -> float:
    coriolis = coriolis_of(case.inflow)
    if abs(coriolis) < 1e-6:
        raise InputError("geostrophic forcing needs inflow.latitude, away from the equator, or inflow.coriolis")
    return coriolis


def _geostrophic_guess(case: Case, constants: Constants, log_law: Approach) -> float:
    """The geostrophic drag law, with A = 1.8 and B = 4.5."""
    rossby = log_law.friction_velocity / (abs(_coriolis(case)) * log_law.z0)
    return log_law.friction_velocity / constants.kappa * math.hypot(math.log(rossby) - 1.8, 4.5)


def _with_drive(case: Case, constants: Constants, log_law: Approach, nodes: Nodes, strength: complex) -> Approach:
    """`strength` is the geostrophic wind, or else the friction velocity."""
    forcing, size = forcing_of(case), abs(strength)
    if forcing == "pressure":
        return replace(log_law, drive=Drive(force=size * strength / float(nodes.grid.height.max())))
    if forcing == "shear":
        return replace(log_law, drive=Drive(top_stress=size * strength))
    coriolis = _coriolis(case)
    max_length = case.turbulence.max_length or 0.00027 * size / abs(coriolis)  # Blackadar
    ambient_k = 1.5 * (0.001 * size) ** 2
    ambient_eps = constants.c_mu**0.75 * ambient_k**1.5 / (0.25 * max_length)
    drive = Drive(1j * coriolis * strength, 0j, coriolis, max_length, ambient_k, ambient_eps)

    def layer(z: Array) -> Equilibrium:
        plain, depth = log_law.layer(z), 0.2 * log_law.friction_velocity / abs(coriolis)
        k = plain.k * np.exp(-2 * z / depth) + ambient_k
        length = 1 / (1 / (constants.kappa * (z + log_law.z0)) + 1 / max_length)
        return replace(plain, k=k, epsilon=constants.c_mu**0.75 * k**1.5 / length)

    def velocity(z: Array) -> Array:
        depth, speed = 0.1 * log_law.friction_velocity / abs(coriolis), np.abs(log_law.velocity(z))
        return np.asarray(strength * (1 - (1 - np.minimum(speed / size, 1)) * np.exp(-z / depth)))

    return replace(log_law, drive=drive, layer=layer, velocity=velocity)


def _solve(
    case: Case, constants: Constants, approach: Approach, nodes: Nodes, cover: Cover, start: Array | None
) -> Array:
    problem = pose(case, constants, approach, nodes, cover)
    settings = case.solver.model_copy(update={"tolerance": 1e-6, "max_iterations": 400, "linear": "direct"})
    system = System(Assembler(MPI.COMM_SELF, problem, model_of(case), lambda _: None))
    state = State(problem.start) if start is None else State(np.where(problem.fixed, problem.start, start), 30.0)
    newton = Newton(system, state, settings.model_copy(update={"petsc": {}}), lambda *_: None)
    if not newton.solve():
        height = problem.places[system.assembler.partition.owned_ids[np.argmax(newton.change.by_node)], 2]
        raise NotConvergedError(f"the column that gives the inflow does not settle, most of all at z = {height:.3g} m")
    return newton.state().values


def _solution(guess: Approach, nodes: Nodes, values: Array) -> Approach:
    from scipy.interpolate import CubicSpline

    order = np.argsort(nodes.places[:, 2])
    heights = nodes.places[order, 2]
    spline = CubicSpline(np.log(heights + guess.z0), values[order])

    def at(z: Array) -> Array:
        return np.asarray(spline(np.log(np.clip(z, heights[0], heights[-1]) + guess.z0)).T)

    def velocity(z: Array) -> Array:
        u, v, _, _ = at(z)
        below = np.minimum(np.log1p(z / guess.z0) / math.log1p(heights[0] / guess.z0), 1.0)
        return np.asarray((u + 1j * v) * below)

    def layer(z: Array) -> Equilibrium:
        _, _, log_k, log_eps = at(z)
        return replace(guess.layer(z), u=np.abs(velocity(z)), k=np.exp(log_k), epsilon=np.exp(log_eps))

    wall, plain = layer(heights[:1]), guess.layer(heights[:1])
    if guess.drive.coriolis:
        wall_speed = wall.c_mu**0.25 * np.sqrt(wall.k)
        friction = math.sqrt((wall_speed * wall.u * guess.friction_velocity / plain.u)[0])
    else:
        friction = math.sqrt(abs(guess.drive.top_stress + guess.drive.force * heights[-1]))
    return replace(guess, friction_velocity=friction, layer=layer, velocity=velocity)
