"""Lines, shapes and text on one of Matplotlib's renderers, placed in inches from the bottom left.

Matplotlib's figures and axes build and measure hundreds of objects for each panel, which takes ten
times as long as drawing the data. So the report goes straight to the renderer.
"""

from __future__ import annotations

import io
import struct
import zlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.backend_bases import GraphicsContextBase, RendererBase
from matplotlib.backends.backend_agg import RendererAgg
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from esg.base.arrays import Floats

INK = "#22272e"

Align = Literal["left", "center", "right"]

_POINTS = 72  # in an inch
_SHARE_BEFORE = {"left": 0.0, "center": 0.5, "right": 1.0}
_HALF_A_CAPITAL = 0.365  # of the size of the type


class Box(NamedTuple):
    left: float
    bottom: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def top(self) -> float:
        return self.bottom + self.height

    def corners(self) -> Floats:
        """(4, 2)."""
        across, up = (self.left, self.right), (self.bottom, self.top)
        return np.array([(across[i], up[j]) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))])


@dataclass(frozen=True)
class Pen:
    colour: Any
    alpha: float = 1.0
    size: float = 0.8
    """The width of a line or of a dot, in points."""
    dashed: bool = False


@dataclass(frozen=True)
class Font:
    size: float = 8.5
    """In points."""
    colour: str = INK
    bold: bool = False

    def width(self, words: str) -> float:
        """In inches."""
        return _outline(words, self.bold)[1] * self.size / _POINTS


@lru_cache(maxsize=4096)
def _outline(words: str, bold: bool) -> tuple[Path, float]:
    """The letters' shapes and their width, in type of size 1."""
    font = FontProperties(family="DejaVu Sans", weight="bold" if bold else "normal")
    vertices, codes = text_to_path.get_text_path(font, words)
    points = np.reshape(vertices, (-1, 2)) / text_to_path.FONT_SCALE
    return Path(points, codes), float(points[:, 0].max(initial=0))


class Canvas(ABC):
    """Points are (count, 2) arrays. One that is not finite leaves a gap."""

    def __init__(self, renderer: RendererBase, dots_per_inch: float) -> None:
        self.renderer, self.dots_per_inch = renderer, dots_per_inch
        self.to_dots = Affine2D().scale(dots_per_inch)
        self._contexts: dict[tuple[Pen, bool], GraphicsContextBase] = {}

    def line(self, points: Any, pen: Pen) -> None:
        context = self.renderer.new_gc()
        context.set_foreground(to_rgba(pen.colour, pen.alpha))
        context.set_linewidth(pen.size)
        if pen.dashed:
            context.set_dashes(0, [4 * pen.size, 2 * pen.size])
        self.renderer.draw_path(context, Path(points), self.to_dots)

    def fill(self, polygons: Sequence[Floats], pen: Pen, crisp: bool = False) -> None:
        """`crisp` moves the edges to whole pixels, so that neighbours leave no seam."""
        if not polygons:
            return
        points = np.concatenate([part for own in polygons for part in (own, own[:1])])
        ends = np.cumsum([len(own) + 1 for own in polygons])
        codes = np.full(len(points), Path.LINETO)
        codes[ends - 1], codes[ends % len(points)] = Path.CLOSEPOLY, Path.MOVETO
        context = self._filling(pen, crisp)
        self.renderer.draw_path(context, Path(points, codes), self.to_dots, context.get_rgb())

    def dots(self, points: Any, pen: Pen) -> None:
        context = self._filling(pen, crisp=False)
        radius = Affine2D().scale(pen.size / 2 * self.dots_per_inch / _POINTS)
        self.renderer.draw_markers(
            context, Path.unit_circle(), radius, Path(points), self.to_dots, context.get_rgb()
        )

    def text(
        self, x: float, y: float, words: str, font: Font, align: Align = "left", angle: float = 0
    ) -> None:
        """With the middle of its capitals on a line through (x, y), at `angle` degrees."""
        if words.strip():
            drop, turn = _HALF_A_CAPITAL * font.size / _POINTS, np.radians(angle)
            start = np.array([x + drop * np.sin(turn), y - drop * np.cos(turn)])
            self._write(start * self.dots_per_inch, words, font, align, angle)

    @abstractmethod
    def encode(self) -> bytes:
        """The finished file. This reads none of Matplotlib's settings."""

    @abstractmethod
    def _write(self, place: Floats, words: str, font: Font, align: Align, angle: float) -> None:
        """`place` is on the baseline, in dots."""

    def _filling(self, pen: Pen, crisp: bool) -> GraphicsContextBase:
        if (pen, crisp) not in self._contexts:
            context = self._contexts[pen, crisp] = self.renderer.new_gc()
            context.set_foreground(to_rgba(pen.colour, pen.alpha))
            context.set_linewidth(0)
            context.set_snap(crisp)
        return self._contexts[pen, crisp]


class PngCanvas(Canvas):
    def __init__(self, width: float, height: float) -> None:
        dots_per_inch = 130
        self.pixels: Any = RendererAgg(  # type: ignore[no-untyped-call]
            round(width * dots_per_inch), round(height * dots_per_inch), dots_per_inch
        )
        np.asarray(self.pixels.buffer_rgba()).fill(255)  # type: ignore[no-untyped-call]
        super().__init__(self.pixels, dots_per_inch)

    def _write(self, place: Floats, words: str, font: Font, align: Align, angle: float) -> None:
        letters, width = _outline(words, font.bold)
        placed = Affine2D().translate(-_SHARE_BEFORE[align] * width, 0)
        placed.scale(font.size * self.dots_per_inch / _POINTS).rotate_deg(angle)
        context = self._filling(Pen(font.colour), crisp=False)
        self.renderer.draw_path(
            context, letters, placed.translate(*place.round()), context.get_rgb()
        )

    def encode(self) -> bytes:
        """Pillow tries five filters on each row. With none, a chart packs as well, much sooner."""
        pixels = np.asarray(self.pixels.buffer_rgba())
        height, width, _ = pixels.shape
        rows = np.zeros((height, 1 + 3 * width), np.uint8)  # each opens with its filter, 0
        for channel in range(3):
            rows[:, 1 + channel :: 3] = pixels[..., channel]
        chunks = [
            b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0),  # 8 bits, RGB
            b"IDAT" + zlib.compress(rows.data, 3),
            b"IEND",
        ]
        return b"\x89PNG\r\n\x1a\n" + b"".join(
            struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
            for chunk in chunks
        )


class SvgCanvas(Canvas):
    """Its text stays text, which the browser sets in any font that has the letters."""

    def __init__(self, width: float, height: float) -> None:
        from matplotlib.backends.backend_svg import RendererSVG
        from matplotlib.figure import Figure

        self.figure, self.file = Figure(dpi=_POINTS), io.StringIO()
        self.writer: Any = RendererSVG(  # type: ignore[no-untyped-call]
            width * _POINTS, height * _POINTS, self.file, metadata={"Date": None}
        )
        super().__init__(self.writer, _POINTS)
        self.fill([Box(0, 0, width, height).corners()], Pen("white"))

    def _write(self, place: Floats, words: str, font: Font, align: Align, angle: float) -> None:
        from matplotlib.text import Text

        style: dict[str, Any] = {"size": font.size, "weight": "bold" if font.bold else "normal"}
        style |= {"ha": align, "rotation": angle, "rotation_mode": "anchor", "parse_math": False}
        Text(place[0], place[1], words, color=font.colour, figure=self.figure, **style).draw(
            self.renderer
        )

    def encode(self) -> bytes:
        self.writer.finalize()
        return self.file.getvalue().encode(errors="replace")
