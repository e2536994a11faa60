"""What a cube holds, and how its paths are shared among its parts."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal

from esg.base.exhibits import Unit
from esg.base.periods import MONTHS_IN_A_STEP, Frequency
from esg.base.records import Count, Record
from esg.store.cube.agreement import agree
from esg.store.documents import digest

if TYPE_CHECKING:
    from esg.base.arrays import Dates

FORMAT_VERSION = 1
FOLDER = "scenarios"
MANIFEST = "_manifest.json"
CALIBRATION = "_calibration.json"
EQUIVALENTS = "equivalent_calibrations"
"""In a manifest's provenance: other machines' hashes of the calibration, which parts may bear."""
HOLIDAYS = "nominal_holidays"
"""In the provenance of a business-daily cube whose dates leave weekdays out, to have 252 a year."""

_PART_BYTES = 15_000_000
_PART_NAME = re.compile(r"part-\d{5,}\.parquet")
_INCIDENTAL = {"spec_sha256", "overrides", EQUIVALENTS}
_FROM_THE_CALIBRATION = {"calibration", "calibration_sha256", "views", "depends_on", "fingerprint"}


def is_part(name: str) -> bool:
    return bool(_PART_NAME.fullmatch(name))


def is_cube_file(name: str) -> bool:
    return name in (MANIFEST, CALIBRATION) or is_part(name)


class Layout(Record):
    """It is in the manifest, and in each part's Parquet metadata under the key `esg`."""

    format_version: int = FORMAT_VERSION
    paths: Count
    steps: Count
    frequency: Frequency
    start_date: str | None
    precision: Literal["float32", "float64"]
    regimes: dict[str, int]
    """The number of states of each regime column."""
    units: dict[str, Unit]
    """Of each value column, in order."""
    paths_per_part: Count
    provenance: dict[str, Any]

    @property
    def identity(self) -> str:
        """A hash of all that fixes the values. An edit elsewhere in the spec leaves it as it is."""
        return digest(self.model_dump(mode="json", exclude={"provenance": _INCIDENTAL}))

    def is_same_request(self, other: Layout) -> bool:
        """Whether both were asked for alike, whatever each machine made of the calibration."""
        mine, theirs = self.model_dump(mode="json"), other.model_dump(mode="json")
        made, also_made = mine.pop("provenance"), theirs.pop("provenance")
        return (
            mine == theirs
            and agree(made, also_made, _INCIDENTAL | _FROM_THE_CALIBRATION)
            and agree(made.get("depends_on"), also_made.get("depends_on"), {"calibration.json"})
            and agree(made.get("calibration"), also_made.get("calibration"), _INCIDENTAL)
        )

    def covers(self, other: Layout) -> bool:
        """Whether a part that bears the other layout belongs in this cube."""
        if other == self or other.identity == self.identity:
            return True
        drawn_from = other.provenance.get("calibration_sha256")
        return drawn_from in self.provenance.get(EQUIVALENTS, ()) and self.is_same_request(other)

    def dates(self, beyond: int = 0) -> Dates | None:
        """Of each step, and of so many more, if the scenarios have a start date."""
        import numpy as np

        from esg.base.calendar import months_later, step_dates, trading_dates

        if not self.start_date:
            return None
        if self.provenance.get(HOLIDAYS):
            return trading_dates(self.start_date, self.steps + beyond)
        if self.provenance.get("measure") == "risk-neutral" and self.frequency in MONTHS_IN_A_STEP:
            # A valuation date need not end a period, and each step is a whole one from it.
            months = MONTHS_IN_A_STEP[self.frequency] * np.arange(self.steps + beyond + 1)
            return months_later(np.datetime64(self.start_date, "D"), months)
        return step_dates(self.start_date, self.steps + beyond, self.frequency)

    @property
    def antithetic(self) -> bool:
        return bool(self.provenance.get("project", {}).get("antithetic"))

    @property
    def parts(self) -> int:
        return -(-self.paths // self.paths_per_part)

    def part_name(self, part: int) -> str:
        return f"part-{part:0{max(len(str(self.parts - 1)), 5)}d}.parquet"

    def part_paths(self, part: int) -> range:
        return range(part * self.paths_per_part, min((part + 1) * self.paths_per_part, self.paths))

    def count_paths(self, parts: Sequence[int]) -> int:
        """In these parts, which are in order."""
        return (
            (len(parts) - 1) * self.paths_per_part + len(self.part_paths(parts[-1])) if parts else 0
        )

    @property
    def size(self) -> int:
        """The bytes on disk, a little overstated."""
        width = 4 if self.precision == "float32" else 8
        row = width * len(self.units) + 2 * len(self.regimes) + 1
        return self.paths * (self.steps + 1) * row + self.parts * 16_384


def paths_per_part(steps: int, columns: int, block_width: int) -> int:
    """Whole blocks that make about 15 MB in float32, whatever the workers and the paths."""
    return max(_PART_BYTES // (4 * columns * (steps + 1) * block_width), 1) * block_width
