"""What all tables of a case share: strictness, and the kinds of value."""

from __future__ import annotations

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, Strict, ValidationError, ValidationInfo

from feabl.errors import InputError


class Table(BaseModel):
    """One table of the case file. Frozen, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    if not TYPE_CHECKING:  # Type checkers keep the signature that they derive from the fields.

        def __init__(self, /, **keys: Any) -> None:
            try:
                super().__init__(**keys)
            except ValidationError as error:
                from feabl.case.messages import explain

                raise InputError(explain(error, type(self), keys, root=type(self).__name__)) from None

        # Without this mark pydantic sends nested tables through __init__, and they lose the case's folder.
        __init__.__pydantic_base_init__ = True


def _beside_case(path: Path, info: ValidationInfo) -> Path:
    folder, text = Path((info.context or {}).get("folder", ".")), str(path)
    if re.search(r"[\x00-\x1f]", text):
        raise ValueError("has a backslash that was read as an escape, such as \\t. Write paths with /")
    if re.match(r"[A-Za-z]:[\\/]", text):
        raise ValueError("names a Windows drive. Give the path from the case file's folder, with /")
    if "\\" in text and not os.path.exists(folder / path):
        text = text.replace("\\", "/")
    return Path(os.path.realpath(folder / os.path.expanduser(text)))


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
