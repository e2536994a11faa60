"""What a cube's columns are, and so how each accumulates over time."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, suggest
from esg.base.exhibits import Unit
from esg.base.periods import STEPS_PER_YEAR, Compounding
from esg.base.records import Record
from esg.calibration.result import Calibration
from esg.models.columns import Column
from esg.simulation.adjustment import ADJUSTMENT
from esg.simulation.derived import derived_columns
from esg.simulation.engine import Simulation
from esg.simulation.investments.holdings import accumulation
from esg.simulation.investments.sections import Liability, PortfolioSection
from esg.simulation.sections import ProjectSection, Recipes
from esg.store.cube.layout import Layout

Kind = Literal["rate", "yoy", "mom", "log-return", "index", "average", "level", "regime"]
"""`rate` and `yoy` are rates a year; `mom` and `log-return` are growth over one step; an `average`
is the mean over its step."""

PER_STEP = ("mom", "log-return")
_INVESTMENTS: dict[str, type[Record]] = {"portfolios": PortfolioSection, "liabilities": Liability}


class Meanings:
    def __init__(self, layout: Layout, calibration: Calibration) -> None:
        self.layout, self.calibration = layout, calibration
        self.section = ProjectSection.model_validate(layout.provenance.get("project", {}))
        self.year = STEPS_PER_YEAR[layout.frequency]
        self.recipes = _recipes(self.section, layout.provenance)
        derived = derived_columns(self.recipes, calibration)
        every = calibration.columns() | derived
        self.columns: dict[str, Column] = {name: every[name] for name in layout.units}
        """What each value column means."""
        self.groups: dict[str, list[str]] = {
            name: [column.name for column in factor.stored_columns]
            for name, factor in calibration.factors.items()
        } | {name: [name] for name in derived}
        """The columns of each factor. A derived column is a group of its own."""
        self.kinds: dict[str, Kind] = dict.fromkeys(layout.regimes, "regime")
        self.kinds |= {name: _kind(column) for name, column in self.columns.items()}
        self.compounding: dict[str, Compounding] = {
            name: column.compounding
            for name, column in self.columns.items()
            if column.compounding and column.unit == "rate"
        }
        """Of the yields of each model that states it."""

    def simulation(self) -> Simulation:
        """The one that made the cube."""
        return Simulation(
            self.calibration,
            self.layout.steps,
            self.layout.provenance["seed"],
            derived=self.recipes,
            antithetic=self.section.antithetic,
            parameter_uncertainty=self.section.parameter_uncertainty,
            sobol_points=self.section.sobol_points,
            construction=self.section.construction,
            adjustment=self.layout.provenance.get(ADJUSTMENT),
        )

    def unit(self, name: str) -> Unit:
        if name not in self.kinds:
            raise InputError(f"the cube has no column '{name}'", suggest(name, self.kinds))
        return self.layout.units.get(name, "number")

    def expand(self, name: str) -> list[str]:
        """The column of that name, or the columns of the factor of that name."""
        if name not in self.kinds and name not in self.groups:
            remedy = suggest(name, self.kinds | self.groups)
            raise InputError(f"the cube has no column or factor '{name}'", remedy)
        return [name] if name in self.kinds else self.groups[name]

    def is_finer(self, name: str) -> bool:
        """Whether the column comes from a factor that moves in finer steps than the cube."""
        return any(
            name in self.groups[factor.name] and factor.frequency != self.layout.frequency
            for factor in self.calibration.factors.values()
        )

    def wealth(self, name: str, values: Any, for_statistics: bool = False) -> Floats:
        """What 1 grows to, (paths, steps + 1): an index's ratio to today, or a rate compounded.

        A growth rate gives the exact index beneath it. Any other rate earns (1 + r)^(1 / m) in
        each of a year's m steps, where r is its annual equivalent. `for_statistics` trades the
        last digit for speed.
        """
        values, unit = np.asarray(values, np.float64), self.unit(name)
        if unit == "number":
            cause = f"'{name}' is neither a rate, an index nor a price, so nothing grows by it"
            raise InputError(cause, "Use its level.")
        growth = accumulation(self.columns[name], self.calibration)
        return replace(growth, in_arrears=True, for_statistics=for_statistics).whole(values.T).T


def recorded_investments(recipes: Recipes) -> dict[str, Any]:
    """For a cube's provenance: its portfolios, and its liabilities with their cash flows."""
    found: dict[str, Any] = {}
    for key, kind in _INVESTMENTS.items():
        for name, recipe in recipes.items():
            if isinstance(recipe, kind):
                found.setdefault(key, {})[name] = recipe.model_dump(mode="json")
    return found


def _recipes(section: ProjectSection, provenance: Mapping[str, Any]) -> Recipes:
    found: dict[str, Any] = dict(section.derived)
    for key, kind in _INVESTMENTS.items():
        found |= {name: kind.model_validate(keys) for name, keys in provenance.get(key, {}).items()}
    return found


def _kind(column: Column) -> Kind:
    if column.aggregate == "mean":
        return "average"
    if column.unit == "rate":
        return column.growth or "rate"
    return "index" if column.unit == "index" else "level"
