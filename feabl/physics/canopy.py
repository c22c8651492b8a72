"""What leaves do to turbulence. With c = Cd LAD:

S_k   = c (k_production |u|^3 - k_loss |u| k)
S_eps = c (eps/k)(eps_production |u|^3 - eps_loss |u| k)
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from feabl.errors import InputError
from feabl.physics.closures import Constants


@dataclass(frozen=True)
class CanopyModel:
    """Four independent products, since a model may have a source of epsilon and none of k."""

    k_production: float = 0.0
    k_loss: float = 0.0
    eps_production: float = 0.0
    eps_loss: float = 0.0

    @classmethod
    def from_coefficients(cls, beta_p: float, beta_d: float, c4: float, c5: float) -> CanopyModel:
        """From the constants as most papers list them."""
        return cls(beta_p, beta_d, c4 * beta_p, c5 * beta_d)


def canopy_model(name: str, constants: Constants) -> CanopyModel:
    """The model that `turbulence.canopy` names."""
    models = {
        "dalpe-masson": CanopyModel.from_coefficients(1.0, 5.03, 0.78, 0.78),
        "svensson-haggkvist": CanopyModel.from_coefficients(1.0, 0.0, 1.95, 0.0),
        "green": CanopyModel.from_coefficients(1.0, 4.0, 1.5, 1.5),
        "sanz": _sanz(constants),
        "sogachev-panferov": CanopyModel(eps_loss=-12 * _net_decay(constants)),
        "drag-only": CanopyModel(),
    }
    if name not in models:
        raise InputError(f'turbulence.canopy = "{name}" is not one of {", ".join(models)}')
    return models[name]


def _sanz(constants: Constants) -> CanopyModel:
    """The constants that keep the mixing length constant in a dense, uniform canopy."""
    shape = 40 ** (2 / 3)
    beta_d = math.sqrt(constants.c_mu) * shape + 3 / constants.sigma_k
    c4 = constants.sigma_k * (2 / constants.sigma_eps - shape * _net_decay(constants) / 6)
    return CanopyModel.from_coefficients(1.0, beta_d, c4, c4)


def _net_decay(constants: Constants) -> float:
    return math.sqrt(constants.c_mu) * (constants.c2 - constants.c1_equilibrium)
