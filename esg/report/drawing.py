"""A chart, given as plain data, as the bytes of an image.

Margins are worked out in inches from the text that they hold.
"""

from __future__ import annotations

import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import matplotlib as mpl
import numpy as np

from esg.base.exhibits import Chart, HeatMap, Panel
from esg.report import panels
from esg.report.canvas import Box, Canvas, Font, PngCanvas, SvgCanvas
from esg.report.panels import LINE
from esg.report.scales import Scale, across, fitted, upward
from esg.report.shapes import Rows

WIDTH = 10.0
_HEIGHTS = {1: 2.5, 2: 2.2, 3: 1.8}
_TITLE_FONT = Font(bold=True)
_CANVASES: dict[str, type[PngCanvas | SvgCanvas]] = {"png": PngCanvas, "svg": SvgCanvas}

_READ_BY_RENDERERS = ("agg.", "font.", "hatch.", "path.", "svg.", "text.", "axes.autolimit_mode")
_SETTINGS: dict[Any, Any] = {
    key: item for key, item in mpl.rcParamsDefault.items() if key.startswith(_READ_BY_RENDERERS)
} | {"agg.path.chunksize": 10_000, "svg.fonttype": "none", "svg.hashsalt": "esg"}


_drawing = threading.Lock()
"""Matplotlib's settings and fonts belong to the whole process, so one chart is drawn at a time."""


class _ThisThread:
    """Takes the place of a warning filter's pattern, and matches whatever its own thread says."""

    def __init__(self) -> None:
        self.thread: int | None = threading.get_ident()

    def match(self, message: str) -> bool:
        return threading.get_ident() == self.thread


@contextmanager
def _without_warnings() -> Iterator[None]:
    """Silence this thread alone, as on a missing glyph.

    `warnings.catch_warnings` would silence every thread, and for good if two of them overlap.
    """
    pattern = _ThisThread()
    entry = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        pattern.thread = None
        current: Any = warnings.filters  # another thread may have swapped in a copy
        for held in (filters, current):
            with suppress(ValueError):
                held.remove(entry)


class Cell(NamedTuple):
    """A panel's place in its figure."""

    panel: Panel | HeatMap
    box: Box
    title_height: float
    scales: tuple[Scale, Scale] | None
    """Across and upward. A heat map has none."""


class ChartPlan(NamedTuple):
    height: float
    cells: Sequence[Cell]
    span: float
    """The width that each cell has for its title."""
    shared_legend: Sequence[str]
    """The labels of one legend above all the panels, if that serves them."""


def draw(chart: Chart, file_format: str = "png") -> bytes:
    """The same chart always gives the same bytes, whatever the user's Matplotlib settings."""
    with _drawing, _without_warnings(), np.errstate(all="ignore"), mpl.rc_context(_SETTINGS):
        plan = lay_out(chart)
        canvas = _CANVASES[file_format](WIDTH, plan.height)
        _paint(canvas, plan)
    return canvas.encode()


def lay_out(chart: Chart) -> ChartPlan:
    columns = max(min(chart.columns, len(chart.panels)), 1)
    rows = [chart.panels[i : i + columns] for i in range(0, len(chart.panels), columns)]
    body = _HEIGHTS.get(columns, 1.35)
    upwards, margin = {}, 0.0
    for row in rows:
        for panel in row:
            if isinstance(panel, HeatMap):
                margin = max(margin, 0.2 + panels.widest(panel.rows))
            else:
                y = upward(_plots(row) if isinstance(chart, Rows) else [panel], body)
                upwards[id(panel)], margin = y, max(margin, panels.left_margin(panel, y))
    margin = min(margin, 0.7 * WIDTH / columns)
    span, shared = WIDTH / columns - margin, _shared_legend(chart, columns)
    shapes = [_row_shape(row, span, body, bool(shared)) for row in rows]
    top = sum(map(sum, shapes))
    height = top + 0.08 + LINE * len(panels.legend_lines(shared, WIDTH - 1.2))
    cells = []
    for row, (above, body, below) in zip(rows, shapes, strict=True):
        for place, panel in enumerate(row):
            left, width = place * WIDTH / columns + margin, _body_width(panel, span)
            box, scales = Box(left, top - above - body, width, body), None
            if isinstance(panel, Panel):
                x = across(_plots(chart.panels) if chart.share_x else [panel], width)
                scales = x, upwards[id(panel)]
            cells.append(Cell(panel, box, top - 0.13, scales))
        top -= above + body + below
    return ChartPlan(height, cells, span, shared)


def _paint(canvas: Canvas, plan: ChartPlan) -> None:
    entries: dict[str, panels.Key] = {}
    for panel, box, title_height, scales in plan.cells:
        title = fitted(panel.title, _TITLE_FONT, plan.span - 0.03)
        canvas.text(box.left, title_height, title, _TITLE_FONT)
        if isinstance(panel, HeatMap):
            panels.draw_heat_map(canvas, box, panel)
        elif scales:
            own = panels.draw_panel(canvas, box, panel, *scales)
            entries |= own
            if not plan.shared_legend:
                panels.draw_legend(canvas, own, box.left, box.top, box.width)
    if plan.shared_legend:
        first, shared = plan.cells[0], {label: entries[label] for label in plan.shared_legend}
        left = min(first.box.left, 1.0)
        panels.draw_legend(canvas, shared, left, first.title_height + 0.11, WIDTH - 1.2)


def _plots(cells: Sequence[Panel | HeatMap]) -> list[Panel]:
    return [panel for panel in cells if isinstance(panel, Panel)]


def _shared_legend(chart: Chart, columns: int) -> list[str]:
    keys = list(map(panels.legend_labels, _plots(chart.panels)))
    longest = max(keys, key=len, default=[])
    is_common = sum(map(bool, keys)) > 1 and all(set(own) <= set(longest) for own in keys)
    return longest if is_common and columns > 1 else []


def _body_width(panel: Panel | HeatMap, span: float) -> float:
    room = max(span - (0.34 if span > 3 else 0.22), 0.5)
    return min(room, 0.75 * len(panel.columns)) if isinstance(panel, HeatMap) else room


def _row_shape(
    row: Sequence[Panel | HeatMap], span: float, body: float, shares_legend: bool
) -> tuple[float, float, float]:
    """The heights above, of and below the panels."""
    shapes = []
    for panel in row:
        above, width = 0.12 + (LINE if panel.title else 0), _body_width(panel, span)
        if isinstance(panel, HeatMap):
            below = 0.35
            if not panels.has_upright_labels(panel, width):
                below = 0.3 + 0.72 * panels.widest(panel.columns)
            shapes.append((above, min(max(0.36 * len(panel.rows), 0.8), 1.2 * span, 4.5), below))
        else:
            if not shares_legend:
                above += LINE * len(panels.legend_lines(panels.legend_labels(panel), width))
            shapes.append((above, body, 0.32 + (LINE if panel.x_label else 0)))
    above, body, below = np.max(shapes, axis=0)
    return above, body, below
