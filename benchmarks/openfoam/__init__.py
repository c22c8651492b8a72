"""Write, run and sample the benchmark cases with Debian's OpenFOAM (v1912 simpleFoam).

Only stock models are used, so nothing is compiled.
"""

from .cases import CASES, Case
from .runner import Solution, solve

__all__ = ["CASES", "Case", "Solution", "solve"]
