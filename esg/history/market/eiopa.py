"""Holds a spec to what EIOPA's workbook says of its own curves."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Sequence
from pathlib import Path

from esg.base.errors import InputError
from esg.history.market.sections import MarketCurveSection
from esg.history.tables.files import open_sheets, read_bytes

_LABEL = re.compile(
    r"[A-Z]+_(?P<day>\d\d?)_(?P<month>\d\d?)_(?P<year>\d{4})_[A-Z]+_LLP_(?P<liquid>\d+)_EXT_.*"
)
"""As in EUR_31_12_2025_SWP_LLP_20_EXT_40_UFR_3.30, which stands above each curve."""
_SHOCK_SHEET = re.compile(r"(?i).*Spot_(NO|WITH)_VA_shock_(UP|DOWN)")
_HEAD_ROWS = 10


def is_published_workbook(path: Path, sheet: str | None) -> bool:
    """Whether the file and its sheet of rates both bear the names that EIOPA gave them."""
    return path.name.startswith("EIOPA_RFR_") and sheet in ("RFR_spot_no_VA", "RFR_spot_with_VA")


def refuse_uncalculated_shocks(path: Path, sheet: str | None) -> None:
    """As published, the shock sheets hold formulas over empty cells: no labels, and wrong rates."""
    if sheet is None or not _SHOCK_SHEET.fullmatch(sheet):
        return
    sheets = open_sheets(read_bytes(path))
    if sheet not in sheets:
        return
    grid = sheets[sheet]()
    cells = [cell for row in range(min(grid.height, _HEAD_ROWS)) for cell in grid.row(row)]
    if "LLP" in cells and not any(map(_LABEL.fullmatch, cells)):
        raise InputError(
            f"the formulas of the sheet '{sheet}' have not been calculated, so it does not hold "
            "the shocked rates",
            "Open the workbook in Excel, enable editing so that it calculates, and save it.",
            key=("sheet",),
        )


def check_published_curve(
    headings: Sequence[str], section: MarketCurveSection, date: dt.date, doubts: list[str]
) -> None:
    """`headings` are the cells above the rates. Without EIOPA's label, nothing is checked."""
    label = next(filter(None, map(_LABEL.fullmatch, headings)), None)
    if label is None:
        return
    cause = "EIOPA's workbook holds zero rates with annual compounding"
    if section.quotes != "zero":
        raise InputError(cause, "Remove 'quotes'.", key=("quotes",))
    if section.compounding != "annual":
        raise InputError(cause, "Remove 'compounding'.", key=("compounding",))

    published = f"{label['year']}-{label['month']:0>2}-{label['day']:0>2}"
    if published != date.isoformat():
        doubts.append(
            f"this is EIOPA's curve of {published}, and market.date is {date}. "
            "Use the workbook of the valuation date, or correct the date."
        )
    wilson = section.smith_wilson
    regulatory = wilson or section.first_smoothing_point
    if regulatory and regulatory.cra:
        doubts.append(
            "EIOPA's rates are net of the credit risk adjustment, and 'cra' takes it off again. "
            "Remove 'cra'."
        )
    if wilson and wilson.va and "with_va" in (section.sheet or "").lower():
        doubts.append(
            "this sheet includes the volatility adjustment, and 'va' adds it again. "
            "Remove 'va', or name the sheet without it."
        )
    if wilson and wilson.last_liquid_point is None:
        doubts.append(
            f"EIOPA's rates beyond {label['liquid']} years are extrapolated already, and "
            "'smith_wilson' takes them as quotes. To extrapolate afresh, set "
            f"'last_liquid_point: {label['liquid']}'."
        )
