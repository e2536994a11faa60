"""The spec's `stresses` section."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidationError, WrapValidator

from esg.base.records import Name, Record
from esg.calibration.views.sections import State, ViewsSection

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)


def _folder_name(name: str) -> str:
    is_plain = re.fullmatch(r"[^\W_](?:[\w +.-]*\w)?", name)
    if not is_plain or _DEVICES.fullmatch(name.partition(".")[0]):
        raise ValueError(f"'{name}' cannot name a folder. Use letters, digits and underscores.")
    return name


def _distinct(stresses: dict[str, StressSection]) -> dict[str, StressSection]:
    seen: dict[str, str] = {}
    for name in stresses:
        if seen.setdefault(name.casefold(), name) != name:
            other = seen[name.casefold()]
            raise ValueError(f"'{other}' and '{name}' would share a folder. Rename one.")
    return stresses


def _size_or_twist(given: Any, handler: Any) -> Any:
    try:
        return handler(given)
    except ValidationError:
        raise ValueError(
            "give a decimal such as 0.01, or for a curve one by maturity: {2Y: -0.01, 30Y: 0.01}."
        ) from None


Move = Annotated[
    float | Annotated[dict[Name, float], Field(min_length=1)], WrapValidator(_size_or_twist)
]


class StressSection(Record):
    """A departure from the base, drawn on the same random numbers."""

    shift: dict[Name, Move] = Field(
        {},
        description="By factor or column, at once: added to a rate, or an index's relative change. "
        "A curve takes one number, or several by maturity; credit one, or one for each rating.",
    )
    volatility: dict[Name, Annotated[float, Field(gt=-1)]] = Field(
        {}, description="By risk-neutral factor: the relative change in its implied volatilities."
    )
    views: ViewsSection = Field(default_factory=ViewsSection)
    start_regime: dict[Name, State] = Field({}, description="Short for `views.start_regime`.")

    def views_over(self, base: ViewsSection, originals: Mapping[str, str | None]) -> ViewsSection:
        """The base's views, and its own in place of any on the same thing.

        `originals` maps each other name for a column to that column.
        """
        own = self.views

        def renamed(views: Mapping[str, float]) -> dict[str, float]:
            return {originals.get(name) or name: view for name, view in views.items()}

        moves = {
            (view.factor, view.origin, view.to): view
            for view in (*base.transitions, *own.transitions)
        }
        pairs = {view.subject: view for view in (*base.correlations, *own.correlations)}
        return ViewsSection(
            long_run=base.long_run | renamed(own.long_run),
            expected_return=base.expected_return | renamed(own.expected_return),
            transitions=tuple(moves.values()),
            correlations=tuple(pairs.values()),
            start_regime=base.start_regime | own.start_regime | self.start_regime,
        )


Stresses = Annotated[
    dict[Annotated[Name, AfterValidator(_folder_name)], StressSection], AfterValidator(_distinct)
]
