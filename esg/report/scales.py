"""The two scales of a panel: what they span, and where their ticks go."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from esg.base.arrays import Floats
from esg.base.exhibits import Mark, Panel
from esg.report.canvas import Font

TICK_FONT = Font(8, "#555c64")

_LARGEST = 1e300  # the difference of two such numbers is still finite
# Each unit of time, its days, the inches that its label takes, and its round intervals.
_INTERVALS = (
    ("D", 1, 0.85, (1, 2, 7, 14)),
    ("M", 30.44, 0.65, (1, 2, 3, 6)),
    ("Y", 365.25, 0.42, (1, 2, 5, 10, 20, 50, 100, 1000, 10_000)),
)


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    logarithmic: bool = False
    ticks: dict[float, str] = field(default_factory=dict)
    """The labels, by value."""
    names: Sequence[str] = ()
    """Those that stand for 0, 1, 2 and so on."""

    def shares(self, given: Any) -> Floats:
        """How far along it each number, date or name lies, from 0 to 1. NaN if it has no place."""
        values = _numbers(given, self.names)
        if not self.logarithmic:
            return (values - self.low) / (self.high - self.low)
        low, high = np.log([self.low, self.high])
        return (np.log(np.maximum(values, self.low)) - low) / (high - low)

    def with_ticks(self, values: Any, labels: Sequence[str]) -> Scale:
        slack = 1e-10 * (self.high - self.low) * (not self.logarithmic)
        pairs = zip(map(float, values), labels, strict=True)
        ticks = {at: text for at, text in pairs if self.low - slack <= at <= self.high + slack}
        return replace(self, ticks=ticks)


def cut(text: str, length: int = 40) -> str:
    text = re.sub(r"[\x00-\x1f\x7f]", " ", str(text))
    return text if len(text) <= length else text[: length - 1] + "…"


def fitted(text: str, font: Font, room: float) -> str:
    """The text, cut short if it is wider than `room` inches."""
    shown = cut(text, 160)
    while len(shown) > 2 and font.width(shown) > room:
        shown = cut(shown, max(int(len(shown) * room / font.width(shown)), 2))
    return shown


def bar_slot(x: Floats) -> float:
    """The width of the bars at these places."""
    distinct = np.unique(x[np.isfinite(x)])
    return 0.88 * float(np.diff(distinct).min() if len(distinct) > 1 else 1.0)


def across(panels: Sequence[Panel], width: float) -> Scale:
    """A horizontal scale of `width` inches that holds every mark of these panels."""
    marks = [mark for panel in panels for mark in panel.marks if len(mark.x)]
    kinds = [np.asarray(mark.x).dtype.kind for mark in marks]
    named = [mark for mark, kind in zip(marks, kinds, strict=True) if kind == "U"]
    names = list(dict.fromkeys(str(name) for mark in named for name in mark.x))
    places, reach = [_numbers(mark.x, names) for mark in marks], []
    for mark, x in zip(marks, places, strict=True):
        reach += [x - bar_slot(x) / 2, x + bar_slot(x) / 2] if mark.kind == "bars" else [x]
    low, high = _limits(reach, 0 if _are_bands(marks) else 0.02, 1 if "M" in kinds else None)
    scale = Scale(low, high, names=names)
    if names:
        room = max(width / max(high - low, 1) - 0.06, 0.6)
        labels = [fitted(name, TICK_FONT, room) for name in names]
        needed = max(map(TICK_FONT.width, labels)) + 0.05
        every = math.ceil(needed * (high - low) / width)
        return scale.with_ticks(range(0, len(names), every), labels[::every])
    if "M" in kinds:
        return scale.with_ticks(*_date_ticks(low, high, max(width, 1.55)))
    is_rate = panels[0].x_unit == "rate"
    whole = not is_rate and all((x == x.round()).all() for x in places)
    for most in range(int(max(width / 0.62, 2.5)) + 2, 0, -1):
        scale = with_round_ticks(scale, most, is_rate, whole)
        gaps = width * np.diff(scale.shares(list(scale.ticks)))
        if (gaps > max(map(TICK_FONT.width, scale.ticks.values()), default=0) + 0.07).all():
            break
    return scale


def upward(panels: Sequence[Panel], height: float) -> Scale:
    """A vertical scale of `height` inches that holds every mark of these panels."""
    marks = [mark for panel in panels for mark in panel.marks]
    values = [_numbers(mark.y) for mark in marks]
    values += [_numbers(mark.upper) for mark in marks if mark.kind == "band"]
    margin, is_rate = 0 if _are_bands(marks) else 0.05, panels[0].y_unit == "rate"
    if panels[0].log_y:
        low, high = _limits([np.log(own[own > 0]) for own in values], margin, 0.1)
        scale = Scale(math.exp(max(low, -700)), math.exp(min(high, 700)), logarithmic=True)
        if scale.high > 3 * scale.low:
            ticks = _powers(scale.low, scale.high)
            return scale.with_ticks(ticks, [_label(tick, is_rate) for tick in ticks])
    elif any(mark.kind == "bars" for mark in marks):
        low, high = _limits([*values, np.zeros(1)], margin)
        stands = not any((own < 0).any() for own in values)
        scale = Scale(0.0 if stands else low, high)
    else:
        scale = Scale(*_limits(values, margin))
    most = int(height / 0.4) + 2
    rounded = with_round_ticks(scale, most, is_rate)
    return rounded if len(rounded.ticks) > 3 else with_round_ticks(scale, most + 3, is_rate)


def with_round_ticks(scale: Scale, most: int, is_rate: bool = False, whole: bool = False) -> Scale:
    """At most `most` intervals of 1, 2 or 5 times a power of ten."""
    locator = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole)
    ticks = np.array(locator.tick_values(scale.low, scale.high))
    ticks[np.abs(ticks) < 1e-9 * (scale.high - scale.low)] = 0
    return scale.with_ticks(ticks, [_label(tick, is_rate) for tick in ticks])


def _numbers(given: Any, names: Sequence[str] = ()) -> Floats:
    """Names as their places, dates as days from 1970, and NaN for what cannot be drawn."""
    values = np.asarray(given)
    if values.dtype.kind == "U":
        return np.array([names.index(str(name)) for name in values], dtype=float)
    if values.dtype.kind == "M":
        return np.asarray((values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D"))
    values = values.astype(float)
    return np.where(np.abs(values) <= _LARGEST, values, np.nan)


def _are_bands(marks: Sequence[Mark]) -> bool:
    return all(mark.kind == "band" for mark in marks)


def _limits(
    values: Sequence[Floats], margin: float, around: float | None = None
) -> tuple[float, float]:
    """The range with a `margin` of it at each end. A lone value gets `around` on each side."""
    known = np.concatenate([np.empty(0), *values])
    known = known[np.isfinite(known)]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    if high - low <= max(1e-7 * abs(high), 1e-200):
        around = around or max(0.05 * abs(high), 1e-200 if high else 0.05)
        low, high = low - around, high + around
    return low - margin * (high - low), high + margin * (high - low)


def _powers(low: float, high: float) -> list[float]:
    """Powers of ten, with round multiples of each where they are few."""
    first, last = math.floor(math.log10(low)), math.ceil(math.log10(high))
    every = math.ceil((last - first) / 8)
    between = (1, 1.5, 2, 3, 5, 7) if high < 12 * low else (1, 2, 5) if high < 300 * low else (1,)
    powers = [power for power in range(first, last + 1) if power % every == 0]
    return [times * 10.0**power for power in powers for times in between]


def _date_ticks(low: float, high: float, width: float) -> tuple[Floats, list[str]]:
    """Whole days, months or years at a round interval, written as in the tables."""
    choices = [
        (unit, every)
        for unit, days, room, intervals in _INTERVALS
        for every in intervals
        if (high - low) / (every * days) <= width / room
    ]
    unit, every = choices[0] if choices else ("Y", 10_000)
    kind = f"datetime64[{unit}]"
    first, last = np.array([low, high], int).astype("datetime64[D]").astype(kind).astype(int)
    numbers = np.arange(first, last + 1)
    dates = numbers[(numbers + (1970 if unit == "Y" else 0)) % every == 0].astype(kind)
    return dates.astype("datetime64[D]").astype(float), list(map(str, dates))


def _label(value: float, is_rate: bool) -> str:
    value = 100 * value if is_rate else value
    if 1e-4 <= abs(value) < 1e6 or not value:
        text = f"{value:z,.6g}"
    elif 1e6 <= abs(value) < 1e12 and not is_rate:
        text = f"{value / 1e6:.6g}m" if abs(value) < 1e9 else f"{value / 1e9:.6g}bn"
    else:
        text = re.sub(r"e\+?(-?)0?", r"e\1", re.sub(r"\.?0+e", "e", f"{value:.2e}"))
    return text.replace("-", "−") + (" %" if is_rate else "")
