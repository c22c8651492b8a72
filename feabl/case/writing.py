"""A case as plain data, for JSON and for TOML."""

from __future__ import annotations

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from feabl.errors import InputError


def nested(value: Any, leaf: Callable[[Any], Any] = lambda value: value, *, defaults: bool = False) -> Any:
    """Tables as dicts and tuples as lists. Without `defaults`, only the keys that were given."""
    if isinstance(value, BaseModel):
        given = value.model_fields_set | {"kind"}
        value = {key: item for key, item in value if defaults or (key in given and item is not None)}
    if isinstance(value, dict):
        return {key: nested(item, leaf, defaults=defaults) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [nested(item, leaf, defaults=defaults) for item in value]
    return leaf(value)


def json_safe(table: BaseModel) -> dict[str, Any]:
    def leaf(value: Any) -> Any:
        if isinstance(value, Path):
            return str(value)
        return f"<Python: {_name(value)}>" if callable(value) else value

    return nested(table, leaf, defaults=True)


def toml_text(table: BaseModel, folder: Path | None) -> str:
    """Paths are relative to `folder`, where the text will be saved; absolute without one."""
    import tomli_w

    def leaf(value: Any) -> Any:
        if callable(value):
            raise InputError(f"the case holds {_name(value)}, from Python, which TOML cannot store")
        if isinstance(value, Path):
            return os.path.relpath(value, folder.resolve()) if folder else str(value)
        return value

    return tomli_w.dumps(nested(table, leaf))


def input_files(table: BaseModel) -> list[Path]:
    """Every file that the case names."""
    files: list[Path] = []
    nested(table, lambda value: files.append(value) if isinstance(value, Path) else None)
    return list(dict.fromkeys(files))


def _name(function: Any) -> str:
    return str(getattr(function, "__qualname__", getattr(function, "__name__", type(function).__name__)))
