"""What all tables of a case share: strictness, and the kinds of value."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict, ValidationInfo


class Table(BaseModel):
    """One table of the case file. Frozen, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def _beside_case(path: Path, info: ValidationInfo) -> Path:
    return (Path((info.context or {}).get("folder", ".")) / path.expanduser()).resolve()


def _ascending(pair: tuple[float, float]) -> tuple[float, float]:
    if pair[0] >= pair[1]:
        raise ValueError("must be [min, max] with min below max")
    return pair


Number = Annotated[float, Strict()]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Span = Annotated[tuple[Number, Number], AfterValidator(_ascending)]
Point = tuple[Number, Number, Number]
File = Annotated[Path, AfterValidator(_beside_case)]
Function = Callable[..., Any]
"""From Python only: a function of arrays of map coordinates, (x, y) or (x, y, z)."""
