"""Schemes, linear solvers, relaxation and the stopping level."""

import math
from pathlib import Path

from .cases import Case
from .files import write

MAX_ITERATIONS = 3000


def write_numerics(case: Case, root: Path, refine: float, ranks: int) -> None:
    """Write the dictionaries under system/, for SIMPLEC with second-order convection."""
    control = f"""
application simpleFoam; libs ("libatmosphericModels.so");
startFrom startTime; startTime 0; stopAt endTime; endTime {MAX_ITERATIONS}; deltaT 1;
writeControl timeStep; writeInterval {MAX_ITERATIONS}; writeFormat binary;
runTimeModifiable false;"""

    correction = {"terrain": "corrected", "cliff": "limited corrected 0.5"}.get(case.obstacle, "uncorrected")
    schemes = f"""
ddtSchemes {{ default steadyState; }}
gradSchemes {{ default Gauss linear; limited cellLimited Gauss linear 1; }}
divSchemes {{
    default Gauss linear;
    div(phi,U) bounded Gauss linearUpwind grad(U);
    div(phi,k) bounded Gauss {case.convection};
    div(phi,epsilon) bounded Gauss {case.convection};
}}
laplacianSchemes {{ default Gauss linear {correction}; }}
interpolationSchemes {{ default linear; }}
snGradSchemes {{ default {correction}; }}"""

    # Finer meshes bear less relaxation, and need a smaller residual for the same accuracy.
    # The normalised residuals of w and p say nothing where both fields are nearly zero.
    relax_u, relax_turbulence = (
        1 - (1 - factor) / math.sqrt(refine) for factor in (case.relax_u, case.relax_turbulence)
    )
    solution = f"""
solvers {{
    p {{ solver GAMG; smoother DIC; tolerance 1e-12; relTol {case.pressure_tolerance}; }}
    "(U|k|epsilon)" {{ solver PBiCGStab; preconditioner DILU; tolerance 1e-12; relTol 0.1; }}
}}
SIMPLE {{ consistent yes; residualControl {{ "(k|epsilon)" {case.residual / max(refine, 1)}; }} }}
relaxationFactors {{ equations {{ U {relax_u}; "(k|epsilon)" {relax_turbulence}; }} }}
cache {{ grad(U); }}"""

    parts = f"numberOfSubdomains {ranks}; method simple; simpleCoeffs {{ n ({ranks} 1 1); delta 1e-9; }}"
    write(root / "system/controlDict", control)
    write(root / "system/fvSchemes", schemes)
    write(root / "system/fvSolution", solution)
    write(root / "system/decomposeParDict", parts)
