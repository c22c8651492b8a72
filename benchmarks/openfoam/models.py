"""The k-epsilon closure and the canopy."""

from pathlib import Path

import numpy as np

from .cases import C1, C2, C_MU, CANOPY_HEIGHT, VISCOSITY, Case
from .files import write
from .mesh import Grid, centres

CANOPY_CD, CANOPY_LAI = 0.2, 2.15
CANOPY_SHAPE = (0.05, 0.1, 0.15, 0.35, 1.1, 0.9, 0.5, 0.2, 0.15, 0.05, 0.01)


def write_models(case: Case, root: Path, grid: Grid) -> None:
    """Write the dictionaries under constant/."""
    model = "kEpsilonLopesdaCosta" if case.obstacle == "forest" else "kEpsilon"
    sigma_eps = case.sigma_eps or case.kappa**2 / ((C2 - C1) * C_MU**0.5)
    turbulence = f"""
simulationType RAS;
RAS {{
    RASModel {model}; turbulence on;
    {model}Coeffs {{ Cmu {C_MU}; C1 {C1}; C2 {C2}; sigmak 1; sigmaEps {sigma_eps}; }}
}}"""
    write(root / "constant/transportProperties", f"transportModel Newtonian; nu {VISCOSITY};")
    write(root / "constant/turbulenceProperties", turbulence)
    if case.obstacle == "forest":
        _write_forest(root, grid)


def _write_forest(root: Path, grid: Grid) -> None:
    """Canopy drag and its k and epsilon sources, under a lid that covers x > 0."""
    layers = np.linspace(0, CANOPY_HEIGHT, len(CANOPY_SHAPE) + 1)
    area_below = CANOPY_LAI * np.cumsum((0, *CANOPY_SHAPE)) / sum(CANOPY_SHAPE)
    density = np.diff(np.interp(grid.z, layers, area_below)) / np.diff(grid.z)
    relative_height = centres(grid.z) / CANOPY_HEIGHT
    table = " ".join(f"({z} {a})" for z, a in zip(relative_height, density, strict=True) if z < 1)
    lid = root / "constant/triSurface/canopy.obj"
    lid.parent.mkdir()
    corners = ((0, -10), (1000, -10), (1000, 5), (0, 5))
    lid.write_text("".join(f"v {x} {y} {CANOPY_HEIGHT}\n" for x, y in corners) + "f 1 2 3 4\n")
    # C1 is the drag exponent here. One level up it would replace the k-epsilon C1.
    options = f"""
forest {{
    type explicitPorositySource;
    explicitPorositySourceCoeffs {{
        selectionMode all; type powerLawLopesdaCosta;
        Sigma table ({table});
        CdSigma {CANOPY_CD}; betap 1.0; betad 5.03; C4 0.78; C5 0.78;
        powerLawLopesdaCostaCoeffs {{
            Cd {CANOPY_CD}; C1 2; zDir (0 0 1); searchSpan {2 * CANOPY_HEIGHT};
            topSurface {lid.name}; groundPatches (ground);
            coordinateSystem {{ origin (0 0 0); e1 (1 0 0); e3 (0 0 1); }}
        }}
    }}
}}"""
    write(root / "constant/fvOptions", options)
