"""The HTML page: one file, with its style and pictures inside it and no script."""

from __future__ import annotations

import base64
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import jinja2

from feabl.report.style import Picture
from feabl.report.tables import Table, headline
from feabl.results.result import Result


@dataclass(frozen=True)
class Section:
    """One with neither pictures nor tables is left out."""

    title: str
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    lead: str = ""


def render(result: Result, title: str, sections: Sequence[Section], warnings: Sequence[str]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    return environment.get_template("page.html").render(
        title=title,
        description=_description(result),
        converged=result.converged,
        diagnosis=result.summary.get("diagnosis") or "",
        facts=headline(result),
        warnings=list(dict.fromkeys(warnings)),
        sections=[section for section in sections if section.pictures or section.tables],
    )


def _description(result: Result) -> str:
    place = {1: "a fully developed column", 2: "a vertical plane", 3: "three dimensions"}[result.grid.dim]
    words = f"Steady, neutral wind in {place}"
    speed, height, direction = (result.setting("inflow", key) for key in ("speed", "height", "direction"))
    if speed:
        words += f", {speed:g} m/s at {height:g} m"
    if direction is not None and result.grid.dim == 3:
        words += f", from {direction:g}°"
    return words + "."
