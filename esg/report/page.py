"""Sections of tables, charts and text as one HTML file that needs no other."""

from __future__ import annotations

import base64
import json
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2

from esg.base.exhibits import Chart, Table
from esg.base.feedback import progress
from esg.base.threads import thread_map
from esg.report.drawing import draw
from esg.store.atomic import staged_file, staged_folder

FIGURES = "figures"

_LIST = "_figures.txt"  # the files that the next run may replace
_MEDIA = {"png": "image/png", "svg": "image/svg+xml"}
_ALARMS = ("NO", "MISS", "FAIL", "FAILED", "fail", "failed", "not validated")


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Notice:
    """Something that the reader must not pass over."""

    text: str


Item = Table | Chart | Heading | Notice | str


@dataclass(frozen=True)
class Section:
    title: str
    items: Sequence[Item]


def write_page(
    path: Path,
    title: str,
    lead: str,
    sections: Sequence[Section],
    figure_format: str = "png",
    about: Mapping[str, Any] | None = None,
    workers: int = 1,
) -> list[Path]:
    """Write the page, and its figures to a folder beside it. Empty sections are left out.

    `about` goes into the page's head as JSON.
    """
    sections = [section for section in sections if section.items]
    charts = [item for part in sections for item in part.items if isinstance(item, Chart)]
    figures: dict[int, dict[str, Any]] = {}
    folder = path.with_name(FIGURES)
    listed = (folder / _LIST).read_text("ascii", "replace") if (folder / _LIST).is_file() else ""
    with (
        staged_folder(folder, {_LIST, *listed.split()}.__contains__) as draft_folder,
        staged_file(path) as draft,
        progress("Drawing", len(charts)) as tick,
    ):

        def drawn(chart: Chart) -> bytes:
            image = draw(chart, figure_format)
            tick(1)
            return image

        # One chart is drawn at a time, while the one before it is compressed.
        images = thread_map(drawn, charts, min(workers, 2))
        for number, (chart, image) in enumerate(zip(charts, images, strict=True), 1):
            name = f"{number:02d}-{_slug(chart.title)}"
            (draft_folder / f"{name}.{figure_format}").write_bytes(image)
            source = f"data:{_MEDIA[figure_format]};base64,{base64.b64encode(image).decode()}"
            figures[id(chart)] = {"number": number, "source": source}
        names = sorted(item.name for item in draft_folder.iterdir())
        (draft_folder / _LIST).write_bytes("".join(f"{name}\n" for name in names).encode())
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent),
            autoescape=True,
            undefined=jinja2.StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
        )
        page = templates.get_template("page.html").render(
            title=title,
            lead=lead,
            about=json.dumps(about or {}),
            sections=sections,
            kind=lambda item: "Chart" if isinstance(item, Chart) else type(item).__name__,
            figure=lambda chart: figures[id(chart)],
            numeric=Table.numeric_columns,
            is_wide=_is_wide,
            alarms=_ALARMS,
        )
        draft.write_bytes(page.encode(errors="replace"))
    return [path, folder]


def _is_wide(table: Table) -> bool:
    """Whether it needs a smaller type to fit the page."""
    letters = sum(max(map(len, column)) for column in zip(*table.rows, strict=True))
    return len(table.header) > 10 or (len(table.header) > 6 and letters > 85)


def _slug(title: str) -> str:
    letters = unicodedata.normalize("NFKD", title).encode("ascii", "ignore").decode().lower()
    return "-".join(re.findall(r"[a-z0-9]+", letters))[:70].rstrip("-")
