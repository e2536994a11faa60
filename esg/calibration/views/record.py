"""A view as it was applied, for the provenance and the report."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from esg.base.exhibits import Table, Unit, quantity
from esg.base.records import Record


class AppliedView(Record):
    kind: Literal["long_run", "expected_return", "transition", "correlation", "start_regime"]
    on: str
    fitted: float | None
    view: float
    unit: Unit = "number"
    approximate: bool = False
    """Whether the drivers' movements shift the mean, so that no formula meets the view exactly."""
    aim: float | None = None
    """The long run with the drivers held still that meets the view, if a pilot set it."""
    warning: str | None = Field(None, exclude_if=lambda text: text is None)
    """Set if the view takes the states of a chain far from their fitted means."""

    @classmethod
    def of_transition(
        cls, factor: str, origin: int, to: int, fitted: float, probability: float
    ) -> AppliedView:
        on = f"{factor}, state {origin} to {to}"
        return cls(kind="transition", on=on, fitted=fitted, view=probability)

    def is_transition_of(self, factor: str) -> bool:
        """Stored cubes name the factor only in `on`."""
        is_named = re.fullmatch(rf"{re.escape(factor)}, state \d+ to \d+", self.on)
        return self.kind == "transition" and bool(is_named)


_KINDS = {
    "long_run": "long-run mean",
    "expected_return": "expected return a year",
    "transition": "transition probability",
    "correlation": "correlation",
    "start_regime": "probability today",
}


def view_table(views: Sequence[AppliedView]) -> Table:
    def shown(item: AppliedView, value: float | None) -> str:
        if item.kind in ("long_run", "expected_return") or value is None:
            return quantity(value, item.unit)
        return f"{value:.3f}"

    rows = [
        [
            _KINDS[v.kind],
            f"{v.on} *" if v.approximate else v.on,
            shown(v, v.fitted),
            shown(v, v.view),
        ]
        for v in views
    ]
    note = "The scenarios follow the views in place of the fitted values."
    if any(view.approximate for view in views):
        note += (
            " * Approximate: the fitted value is that with the drivers held still. A pilot "
            "simulation corrects a level's view for their movements, but not an expected return."
        )
    return Table("Views", ["what", "of", "fitted", "view"], rows, note)
