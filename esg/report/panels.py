"""One panel, heat map or legend in its box."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, NamedTuple

import matplotlib as mpl
import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import NEUTRAL, HeatMap, Mark, Panel
from esg.report.canvas import INK, Box, Canvas, Font, Pen
from esg.report.scales import TICK_FONT, Scale, bar_slot, cut, fitted, with_round_ticks

LINE = 0.19
"""The height of a line of text. All lengths are in inches."""
# The first seven are Okabe and Ito's, which colour-blind readers can tell apart.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#b8a900"),
    *("#7b4fa3", "#8c564b", "#7f7f7f"),
)
_BAND, _LONE_BAND = 0.2, 0.45
_MOST_KEYS = 24
_TICK, _GAP, _SAMPLE = 0.05, 0.09, 0.2
_LABEL_FONT, _KEY_FONT = Font(), Font(8)
_GRID, _AXIS = Pen("#e6e8eb"), Pen("#9aa1a9")


class Key(NamedTuple):
    """How a mark is shown in a legend."""

    shape: Literal["line", "dots", "area"]
    pen: Pen


def widest(labels: Any, font: Font = TICK_FONT) -> float:
    return max((font.width(cut(label)) for label in labels), default=0)


def left_margin(panel: Panel, y: Scale) -> float:
    return 0.1 + _GAP + widest(y.ticks.values()) + (LINE if panel.y_label else 0)


def draw_panel(canvas: Canvas, box: Box, panel: Panel, x: Scale, y: Scale) -> dict[str, Key]:
    """Returns the legend's entries."""

    def placed(across: Floats, values: Any) -> Floats:
        return np.c_[box.left + box.width * across, box.bottom + box.height * y.shares(values)]

    _draw_scales(canvas, box, panel, x, y)
    styled = list(zip(panel.marks, _keys(panel, box.width), strict=True))
    bars = [id(mark) for mark in panel.marks if mark.kind == "bars"]
    for mark, key in sorted(styled, key=lambda pair: pair[1].shape != "area"):
        across = x.shares(mark.x)
        if mark.kind == "band":
            canvas.fill(_band(placed(across, mark.y), placed(across, mark.upper)), key.pen)
        elif mark.kind == "bars":  # several stand side by side
            slot = bar_slot(across) if len(across) > 1 else 0.88 / (x.high - x.low)
            left = across + slot * (bars.index(id(mark)) / len(bars) - 0.5)
            right, floor = left + slot / len(bars), np.zeros(len(across))
            ends = (left, floor), (left, mark.y), (right, mark.y), (right, floor)
            corners = np.stack([placed(*end) for end in ends], axis=1)
            canvas.fill(list(corners[np.isfinite(corners).all(axis=(1, 2))]), key.pen)
        elif key.shape == "dots":
            canvas.dots(placed(across, mark.y), key.pen)
        else:
            canvas.line(placed(across, mark.y), key.pen)
    entries: dict[str, Key] = {}
    layers: Counter[str] = Counter()
    for mark, (shape, pen) in styled:
        if mark.label and mark.label not in entries:
            if mark.kind == "band":  # it shows through those beneath it
                layers[pen.colour] += 1
                pen = replace(pen, alpha=1 - (1 - pen.alpha) ** layers[pen.colour])
            entries[mark.label] = Key(shape, pen)
    return {label: entries[label] for label in legend_labels(panel)}


def _keys(panel: Panel, width: float) -> list[Key]:
    only_bands = all(mark.kind == "band" for mark in panel.marks)
    only_points = all(mark.kind == "points" for mark in panel.marks)
    dotted = any(mark.kind == "points" and mark.colour != NEUTRAL for mark in panel.marks)
    longest, keys = max((len(mark.x) for mark in panel.marks), default=0), []
    for place, mark in enumerate(panel.marks):
        index = place if mark.colour is None else mark.colour
        colour = INK if index < 0 else PALETTE[index % len(PALETTE)]
        if mark.kind == "band":
            keys.append(Key("area", Pen(colour, _LONE_BAND if only_bands else _BAND)))
        elif mark.kind == "bars":
            keys.append(Key("area", Pen(colour, 0.35 if colour == INK else 0.75)))
        else:
            per_inch = (len(mark.x) if only_points else longest) / width
            keys.append(_stroke(mark, colour, per_inch, dotted))
    return keys


def _stroke(mark: Mark, colour: str, per_inch: float, dotted: bool) -> Key:
    """Finer as values crowd. A neutral line gives way to coloured points."""
    if mark.kind == "points" or len(mark.x) == 1:
        return Key("dots", Pen(colour, size=5.0 if per_inch < 5 else 3.2 if per_inch < 60 else 2.4))
    if mark.kind == "dashed":
        return Key("line", Pen(colour, size=0.7 if mark.colour == NEUTRAL else 1.2, dashed=True))
    if dotted and mark.colour == NEUTRAL:
        return Key("line", Pen(colour, 0.6, 0.6))
    return Key("line", Pen(colour, size=1.3 if per_inch < 50 else 1.0 if per_inch < 200 else 0.6))


def _band(lower: Floats, upper: Floats) -> list[Floats]:
    """A polygon for each stretch in which both edges, (points, 2), are known."""
    known = np.flatnonzero(np.isfinite(lower + upper).all(axis=1))
    stretches = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
    return [np.vstack([lower[rows], upper[rows[::-1]]]) for rows in stretches if len(rows)]


def _draw_scales(canvas: Canvas, box: Box, panel: Panel, x: Scale, y: Scale) -> None:
    gap, grid, axes = (np.nan, np.nan), [], [*box.corners()[[3, 0, 1]]]
    for share, label in zip(x.shares(list(x.ticks)), x.ticks.values(), strict=True):
        at = box.left + box.width * share
        axes += [gap, (at, box.bottom), (at, box.bottom - _TICK)]
        canvas.text(at, box.bottom - 0.15, label, TICK_FONT, "center")
    for share, label in zip(y.shares(list(y.ticks)), y.ticks.values(), strict=True):
        at = box.bottom + box.height * share
        grid += [(box.left - _TICK, at), (box.right, at), gap]
        canvas.text(box.left - _GAP, at, label, TICK_FONT, "right")
    canvas.line([*grid, gap], _GRID)
    canvas.line(axes, _AXIS)
    label = fitted(panel.x_label, _LABEL_FONT, box.width + 0.3)
    canvas.text(box.left + box.width / 2, box.bottom - 0.15 - LINE, label, _LABEL_FONT, "center")
    label = fitted(panel.y_label, _LABEL_FONT, box.height + 0.3)
    beside = box.left - left_margin(panel, y) + 0.15
    canvas.text(beside, box.bottom + box.height / 2, label, _LABEL_FONT, "center", 90)


def legend_labels(panel: Panel) -> list[str]:
    return list(dict.fromkeys(mark.label for mark in panel.marks if mark.label))[:_MOST_KEYS]


def legend_lines(labels: Sequence[str], width: float) -> list[list[str]]:
    """The labels, in as many lines of this width as they need."""
    lines: list[list[str]] = []
    for label in labels:
        if not lines or sum(map(_key_width, [*lines[-1], label])) > width + 0.2:
            lines.append([])
        lines[-1].append(label)
    return lines


def _key_width(label: str) -> float:
    return _SAMPLE + 0.22 + _KEY_FONT.width(cut(label))


def draw_legend(
    canvas: Canvas, entries: Mapping[str, Key], left: float, bottom: float, width: float
) -> None:
    for rise, labels in enumerate(reversed(legend_lines(list(entries), width))):
        x, y = left, bottom + LINE * (rise + 0.6)
        for label in labels:
            shape, pen = entries[label]
            if shape == "area":
                canvas.fill([Box(x, y - 0.04, _SAMPLE, 0.08).corners()], pen, crisp=True)
            elif shape == "dots":
                canvas.dots([(x + _SAMPLE / 2, y)], replace(pen, size=max(pen.size, 4)))
            else:
                canvas.line([(x, y), (x + _SAMPLE, y)], replace(pen, size=max(pen.size, 1)))
            canvas.text(x + _SAMPLE + 0.06, y, cut(label), _KEY_FONT)
            x += _key_width(label)


def has_upright_labels(heat: HeatMap, width: float) -> bool:
    return widest(heat.columns) + 0.05 < width / min(len(heat.columns), 12)


def draw_heat_map(canvas: Canvas, box: Box, heat: HeatMap) -> None:
    """Values are written in the cells where there is room, and else a colour bar is drawn."""
    values, (low, high) = np.asarray(heat.values, dtype=float), heat.limits
    colours = mpl.colormaps["RdBu_r" if low < 0 < high else "Blues"]
    rows, columns = values.shape
    is_upright = has_upright_labels(heat, box.width)
    is_written = box.width / columns >= 0.3 and box.height / rows >= 0.16
    if not is_written:
        box = box._replace(width=max(box.width - 0.55, 0.2))
        _draw_colour_bar(canvas, Box(box.right + 0.1, box.bottom, 0.12, box.height), colours, heat)
    width, height = box.width / columns, box.height / rows
    shades = colours((values - low) / ((high - low) or 1))
    for (row, column), value in np.ndenumerate(values):
        if np.isnan(value):
            continue
        cell = Box(box.left + column * width, box.top - (row + 1) * height, width, height)
        canvas.fill([cell.corners()], Pen(tuple(shades[row, column])), crisp=True)
        if is_written:
            depth = abs(value) / max(-low, high) if low < 0 else (value - low) / ((high - low) or 1)
            text = f"{value:z.{2 if abs(value) < 10 else 1 if abs(value) < 100 else 0}f}"
            font = Font(7.5, "white" if depth > 0.6 else INK)
            canvas.text(cell.left + width / 2, cell.bottom + height / 2, text, font, "center")
    for row in range(0, rows, int(np.ceil(0.14 / height))):
        at = box.top - (row + 0.5) * height
        canvas.text(box.left - 0.06, at, cut(heat.rows[row]), TICK_FONT, "right")
    room = widest(heat.columns) + 0.04 if is_upright else 0.18
    for column in range(0, columns, int(np.ceil(room / width))):
        at, label = box.left + (column + 0.5) * width, cut(heat.columns[column])
        if is_upright:
            canvas.text(at, box.bottom - 0.12, label, TICK_FONT, "center")
        else:
            canvas.text(at, box.bottom - 0.08, label, TICK_FONT, "right", 45)


def _draw_colour_bar(canvas: Canvas, box: Box, colours: Any, heat: HeatMap) -> None:
    count = 50
    for place, shade in enumerate(colours((np.arange(count) + 0.5) / count)):
        step = Box(box.left, box.bottom + box.height * place / count, box.width, box.height / count)
        canvas.fill([step.corners()], Pen(tuple(shade)), crisp=True)
    scale = with_round_ticks(Scale(*heat.limits), 4)
    for share, label in zip(scale.shares(list(scale.ticks)), scale.ticks.values(), strict=True):
        canvas.text(box.right + 0.05, box.bottom + box.height * share, label, TICK_FONT)
