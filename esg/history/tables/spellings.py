"""The ways to write a date. Patterns match shapes, in which every digit is a zero."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache, lru_cache

from esg.history.tables.grid import fold

_MONTH_NAMES = (
    "january janvier januar janner enero gennaio janeiro januari",
    "february fevrier februar febrero febbraio fevereiro februari",
    "march mars marz maerz mrz marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei maj",
    "june juin juni junio giugno junho",
    "july juillet juli julio luglio julho",
    "august aout agosto augustus augusti",
    "september septembre septiembre settembre setembro",
    "october octobre oktober octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december decembre dezember diciembre dicembre dezembro desember",
)
ZONES = {
    **dict.fromkeys(("Z", "UTC", "GMT", "WET"), 0),
    **dict.fromkeys(("CET", "MEZ", "BST", "WEST"), 60),
    **dict.fromkeys(("CEST", "MESZ", "EET"), 120),
    "EEST": 180,
    "EDT": -240,
    "EST": -300,
}
"""Minutes ahead of UTC."""

ERAS = {"S": 1925, "昭和": 1925, "H": 1988, "平成": 1988, "R": 2018, "令和": 2018}
"""The year before the first of each Japanese era."""

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>0000)"
_ANY_YEAR = r"'?(?P<year>0000|00)"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|er)?"
_GAP = r"[-/.,\s]{0,2}"
_WEEKDAY = r"(?:(?:mo|tu|we|th|fr|sa|su|lu|mar[d.]|me|je|ve|di|mi|do|so)[a-z]{0,8}\.?,?\s)?"
_DAYS = (
    rf"{_YEAR}(?P<gap>[-/.])(?P<month>00?)(?P=gap)(?P<day>00?)",
    rf"(?P<first>00?)(?P<gap>[-/.])\s?(?P<second>00?)(?P=gap)\s?{_ANY_YEAR}",
    rf"{_DAY}{_GAP}{_NAME}{_GAP}{_ANY_YEAR}",
    rf"{_NAME}{_GAP}{_DAY}[-/.,\s]{{1,2}}{_ANY_YEAR}",
    rf"{_YEAR}{_GAP}{_NAME}{_GAP}(?P<day>00?)",
    rf"{_YEAR}M(?P<month>00)D(?P<day>00)",
    rf"(?P<bare>){_YEAR}(?P<month>00)(?P<day>00)",
    rf"{_YEAR}年\s?(?P<month>00?)月\s?(?P<day>00?)日",
    rf"(?P<era>{'|'.join(ERAS)})(?P<reign>00?)[.年](?P<month>00?)[.月](?P<day>00?)日?",
)
_CLOCK = (
    r"(?P<hour>00?)[:h](?P<minute>00)(?::(?P<seconds>00)(?:[.,](?P<milli>0{1,3})0*)?)?"
    r"\s?(?P<half>[ap]m)?(?:\sUhr)?"
    rf"\s?\(?(?P<zone>{'|'.join(ZONES)})?"
    r"(?:(?P<sign>[-+])(?P<zone_hour>00):?(?P<zone_minute>00)?)?\)?"
)
_QUARTER = r"(?:[QTK]|Qtr|Quarter|Quartal|Vj\.?|trim\.?|trimestre)"
_ORDINAL = r"(?:\.?[º°]|\.|er|e|ème|st|nd|rd|th)?"
_PERIODS = (
    rf"{_YEAR}(?:[-/]|[-.\s]?MM?)(?P<month>00?)",
    rf"{_YEAR}[_\s](?P<month>00)",
    rf"M(?P<month>00?)[-/\s]{_YEAR}",
    rf"{_YEAR}年\s?(?P<month>00?)月份?",
    rf"{_YEAR}年\s?第?(?P<quarter>0)季度?",
    rf"{_YEAR}:(?P<month>00)",
    rf"(?P<month>00?)[-/]{_YEAR}",
    rf"{_YEAR}{_GAP}{_NAME}",
    rf"{_NAME}{_GAP}{_ANY_YEAR}",
    rf"{_NAME}\sde\s{_YEAR}",
    rf"{_YEAR}[-/:\s]?{_QUARTER}\s?(?P<quarter>00?)",
    rf"{_YEAR}\s(?P<quarter>0){_ORDINAL}\s?{_QUARTER}",
    rf"{_QUARTER}\s?(?P<quarter>0)(?:[-/\s]|(?='|0000)){_ANY_YEAR}",
    rf"(?P<quarter>0){_ORDINAL}\s?{_QUARTER}[-/\s]?{_ANY_YEAR}",
    rf"{_YEAR}[-\s]?[SH](?P<semester>0)",
    rf"(?:[SH]|HALF)(?P<semester>0)[-\s]{_YEAR}",
    rf"{_YEAR}(?:KW(?P<quarter>00)|JJ00)",
    rf"(?P<year>00)\s-\s{_NAME}",
    rf"Annual\s{_YEAR}",
    rf"{_YEAR}(?:\s\[YR0000\]|年)",
    rf"{_YEAR}[-\s]?W(?P<week>00?)",
    rf"(?P<bare>){_YEAR}(?:\.?(?P<month>00))?",
    rf"(?P<bare>)(?P<month>00)\.{_YEAR}",
    r"(?P<bare>)(?P<serial>00000)(?:[.,](?P<fraction>0{1,9})0*)?",
    r"(?P<bare>)(?P<epoch>0{9,10})(?:000)?",
)
_MARGIN = r"[\s'\u200e\u200f]*"
_FOOTNOTE = r"(?:\s?\([a-z]\)|\s?\[[a-z]\]|\s?\*+|\s[pr])?"
_RANGE = re.compile(r"(?<=[0)A-Z])\s[-–]\s(?=0)")
_TIME_ALONE = re.compile(rf"{_CLOCK}\s*", re.IGNORECASE)
_LONGEST = 90


@dataclass(frozen=True)
class Spelling:
    """Where each field's digits lie, and the fields that are given in words."""

    spans: Mapping[str, tuple[int, int]]
    words: Mapping[str, str]
    end: Spelling | None = None
    """The end, if this is the start of an interval."""

    @property
    def bare(self) -> bool:
        """Whether it could as well be a number, as 2024 and 20241231 could."""
        return "bare" in self.words


def month_named(name: str) -> int | None:
    """The month whose name, in any language, starts with these three or more letters."""
    months = _months_by_prefix().get(fold(name).rstrip("."), set())
    return min(months) if len(months) == 1 else None


@cache
def _months_by_prefix() -> dict[str, set[int]]:
    months: dict[str, set[int]] = {}
    for month, names in enumerate(_MONTH_NAMES, 1):
        for name in names.split():
            for length in range(3, len(name) + 1):
                months.setdefault(name[:length], set()).add(month)
    return months


@lru_cache(len(_DAYS) + len(_PERIODS))
def _pattern(number: int) -> re.Pattern[str]:
    if number < len(_DAYS):
        body = rf"{_WEEKDAY}{_DAYS[number]}(?:(?:T|,?\s{{1,2}}){_CLOCK})?"
    else:
        body = _PERIODS[number - len(_DAYS)]
    return re.compile(f"{_MARGIN}{body}{_FOOTNOTE}{_MARGIN}", re.IGNORECASE)


def _spelling(match: re.Match[str], end: Spelling | None = None) -> Spelling:
    given = {key: item for key, item in match.groupdict().items() if item is not None}
    if "hour" in given:
        given.pop("bare", None)
    spans = {key: match.span(key) for key, item in given.items() if item.startswith("0")}
    return Spelling(spans, {key: given[key] for key in given.keys() - spans.keys()}, end)


def _single(masked: str, start: int, stop: int, end: Spelling | None = None) -> Spelling | None:
    for number in range(len(_DAYS) + len(_PERIODS)):
        # A day's whole pattern is slow to compile, and most files never need it.
        if number < len(_DAYS) and not re.search(_DAYS[number], masked, re.IGNORECASE):
            continue
        match = _pattern(number).fullmatch(masked, start, stop)
        if match and ("name" not in match.re.groupindex or month_named(match["name"])):
            return _spelling(match, end)
    return None


@lru_cache(4096)
def spelling_of(masked: str) -> Spelling | None:
    if len(masked) > _LONGEST or ("00" not in masked and masked.count("0") < 3):
        return None
    if dash := _RANGE.search(masked):
        clock = _TIME_ALONE.fullmatch(masked, dash.end())
        end = _spelling(clock) if clock else _single(masked, dash.end(), len(masked))
        return end and _single(masked, 0, dash.start(), end)
    return _single(masked, 0, len(masked))


def is_time_of_day(masked: str) -> bool:
    return bool(_TIME_ALONE.fullmatch(_RANGE.split(masked.strip())[0]))
