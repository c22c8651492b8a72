"""What a key allows, in words, read from its type so that messages cannot fall behind the code."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

_NAMES = {float: "a number", int: "a whole number", bool: "true or false", str: "text", Path: "a file name"}
_BOUNDS = {"gt": "above {:g}", "ge": "at least {:g}", "lt": "below {:g}", "le": "at most {:g}"}


def allowed(field: FieldInfo) -> str:
    """For example: a number above 0, "balanced" or "wall"."""
    return listed(_options(field.annotation, field.metadata), "or")


def listed(words: Iterable[str], last: str) -> str:
    *first, final = dict.fromkeys(words)
    return f"{', '.join(first)} {last} {final}" if first else final


def tables_in(annotation: Any) -> list[type[BaseModel]]:
    """The table classes that a type holds, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [table for part in get_args(annotation) for table in tables_in(part)]


def choices(annotation: Any) -> list[str]:
    """The fixed words that a type accepts."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in choices(part)]


def _options(annotation: Any, limits: list[Any]) -> Iterator[str]:
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        more = [item for part in parts[1:] for item in getattr(part, "metadata", [part])]
        yield from _options(parts[0], limits + more)
    elif origin in (Union, UnionType):
        for part in parts:
            yield from _options(part, limits)
    elif origin is Literal:
        yield from (f'"{word}"' for word in parts)
    elif origin is tuple:
        yield _list_of(parts, limits)
    elif origin is dict:
        yield "a table of tables" if tables_in(annotation) else "a table of plain values"
    elif origin is Callable:
        yield "a Python function"
    elif tables_in(annotation):
        yield "a table"
    elif annotation is not NoneType:
        yield _NAMES.get(annotation, str(annotation)) + _bounds(limits)


def _list_of(parts: tuple[Any, ...], limits: list[Any]) -> str:
    each = listed(_options(parts[0], []), "or")
    if parts[-1] is not Ellipsis:
        return f"a list of {len(parts)} values, each {each}"
    least = next((limit.min_length for limit in limits if hasattr(limit, "min_length")), 0)
    return f"a list of {f'{least} or more ' if least else ''}values, each {each}"


def _bounds(limits: list[Any]) -> str:
    words = [
        text.format(getattr(limit, name))
        for name, text in _BOUNDS.items()
        for limit in limits
        if hasattr(limit, name)
    ]
    if any(getattr(limit, "min_length", 0) for limit in limits):
        return " that is not empty"
    return f" that is {' and '.join(words)}" if words else ""
