"""Turning pydantic's errors into one line per key: the key, its value and what is allowed."""

from __future__ import annotations

import difflib
import json
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, get_origin

from pydantic import BaseModel, ValidationError

from feabl.case.allowed import allowed, choices, listed, tables_in

_MOST_LINES = 12


@dataclass(frozen=True)
class _Place:
    """Where an error lies: in `table`, which is called `path` and was given `data`, at `key` if any."""

    table: type[BaseModel]
    path: str
    data: Any
    key: str | None

    @property
    def name(self) -> str:
        return ".".join(part for part in (self.path, self.key) if part)

    @property
    def value(self) -> Any:
        return self.data.get(self.key) if isinstance(self.data, Mapping) else None


def explain(error: ValidationError, table: type[BaseModel], data: Any, root: str = "") -> str:
    """The message for `data` that failed to be a `table`, whose keys are shown under `root`."""
    found: dict[str, str] = {}
    meant: set[str] = set()
    # A union reports once per member; an error of our own says the most, and a missing key the least.
    order = {"value_error": 0, "extra_forbidden": 1, "missing": 3}
    for item in sorted(error.errors(), key=lambda item: order.get(item["type"], 2)):
        place = _locate(table, "" if root == "Case" else root, data, list(item["loc"]))
        if item["type"] == "extra_forbidden" and (near := nearest(str(place.key), place.table.model_fields)):
            meant.add(_Place(place.table, place.path, None, near).name)
        if not (item["type"] == "missing" and place.name in meant):
            found.setdefault(place.name, _line(item, place, table))
    lines = list(found.values())
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [f"and {len(lines) - _MOST_LINES} more"]
    return "\n  ".join(lines)


def nearest(word: str, known: Iterable[str]) -> str | None:
    plain = re.sub(r"[-\s]", "_", word.strip().lower())
    spellings = {name.replace("-", "_"): name for name in known}
    close = difflib.get_close_matches(plain, spellings, n=1, cutoff=0.5 if len(plain) == 2 else 0.6)
    return spellings[close[0]] if close else None


def shown(value: Any) -> str:
    """A value roughly as TOML writes it, cut short."""
    if isinstance(value, float):
        return repr(float(value))
    try:
        text = json.dumps(value, ensure_ascii=False, default=os.fspath)
    except (TypeError, ValueError):
        text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def _locate(table: type[BaseModel], path: str, data: Any, steps: list[Any]) -> _Place:
    """Follow pydantic's location down to the innermost table."""
    if not steps:
        return _Place(table, path, data, None)
    here, rest = _Place(table, path, data, str(steps[0])), steps[1:]
    field = table.model_fields.get(steps[0])
    inner = tables_in(field.annotation) if field else []
    if field is None or not inner:
        return here
    origin = get_origin(field.annotation)
    if len(inner) > 1 and rest:
        kind = next(option for option in inner if option.model_fields["kind"].default == rest[0])
        return _locate(kind, here.name, here.value, rest[1:])
    if origin in (dict, tuple) and rest:
        name = f"{here.name}.{rest[0]}" if origin is dict else f"{here.name}[{rest[0]}]"
        item = here.value[rest[0]] if isinstance(here.value, Mapping | list | tuple) else None
        if isinstance(here.value, Mapping) and origin is tuple:
            return here
        return _locate(inner[0], name, item, rest[1:])
    if len(inner) == 1 and origin is None and isinstance(here.value, Mapping):
        return _locate(inner[0], here.name, here.value, rest)
    return here


def _line(item: Any, place: _Place, top: type[BaseModel]) -> str:
    if item["type"] == "value_error":
        reason = str(item["ctx"]["error"])
        if place.key:
            return f"{place.name} = {shown(place.value)}: {reason}"
        return f"{place.path}: {reason}" if place.path else reason
    if place.key is None:
        hint = " Each class has a table of its own, such as [landuse.forest]." * ("landuse." in place.path)
        return f"{place.path or 'the case'} = {shown(place.data)}: must be a table.{hint}"
    if place.key not in place.table.model_fields:
        return _unknown(place, top)
    field = place.table.model_fields[place.key]
    if item["type"].startswith("union_tag"):
        kinds = [table.model_fields["kind"].default for table in tables_in(field.annotation)]
        kind = place.value.get("kind") if isinstance(place.value, Mapping) else None
        start = f"{place.name}.kind" + (" is missing" if kind is None else f" = {shown(kind)}")
        return f"{start}: must be {listed(map(shown, kinds), 'or')}.{_hint(kind, kinds)}"
    if isinstance(place.data, Mapping) and place.key not in place.data:
        if tables_in(field.annotation):
            return f"the table [{place.name}] is missing."
        return f"{place.name} is missing: must be {allowed(field)}."
    if tables_in(field.annotation) and get_origin(field.annotation) is tuple:
        return f"{place.name} must be a list of tables: head each with [[{place.key}]], in double brackets."
    hint = _hint(place.value, [] if tables_in(field.annotation) else choices(field.annotation))
    return f"{place.name} = {shown(place.value)}: must be {allowed(field)}.{hint}"


def _unknown(place: _Place, top: type[BaseModel]) -> str:
    key, known = str(place.key), list(place.table.model_fields)
    kind = place.table.model_fields.get("kind")
    owner = f' for kind "{kind.default}"' if kind else ""
    if isinstance(place.value, Mapping):
        text = f"[{place.name}]: unknown table."
    else:
        text = f"{place.name} = {shown(place.value)}: unknown key{owner}."
    if near := nearest(key, known):
        text += f" Did you mean {near}?"
    homes = [
        f"[{name}]"
        for name, field in top.model_fields.items()
        if any(key in table.model_fields for table in tables_in(field.annotation))
        and place.table not in tables_in(field.annotation)
    ]
    if homes:
        text += f" {key} belongs in {listed(homes, 'or')}."
    return f"{text} Allowed here: {', '.join(known)}."


def _hint(value: Any, words: list[str]) -> str:
    if not isinstance(value, str):
        return ""
    if re.fullmatch(r"\s*[-+]?\d+,\d+\s*", value):
        return " Write numbers with a decimal point, and without quotes."
    if re.match(r"\s*[-+]?\.?\d", value):
        return " Write numbers without quotes or units, and with a digit before the point."
    near = nearest(value, words)
    return f' Did you mean "{near}"?' if near else ""
