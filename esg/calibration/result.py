"""A calibration: all that a projection needs."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, suggest
from esg.base.exhibits import Table, first_few
from esg.base.notebook import page_html
from esg.base.periods import Frequency
from esg.calibration.correlation_tables import correlation_tables
from esg.calibration.fixed.display import fixed_tables
from esg.calibration.joint import JointRegimes
from esg.calibration.jumps import Jump
from esg.calibration.uncertainty import interval_table
from esg.calibration.views.record import AppliedView, view_table
from esg.models.capabilities import Measure, measure_of
from esg.models.columns import Column
from esg.models.factor import Factor


@dataclass(frozen=True)
class Dependence:
    shocks: tuple[str, ...]
    """The order of the matrices' rows. A factor with one shock gives it its own name."""
    correlations: Floats
    """(regimes, shocks, shocks): those of the innovations, each positive definite."""
    regimes: str | None = None
    """The factor whose chain picks the matrix, if one alone does."""
    observations: tuple[float, ...] = ()
    """Behind each matrix. Empty if they were typed."""
    shrinkage: tuple[float, ...] = ()
    """The pooled matrix's share in each."""
    warnings: tuple[str, ...] = ()
    mixing: tuple[str, ...] = ()
    """The factors that correlate their own shocks, between which the matrices hold 0."""
    minor: tuple[str, ...] = ()
    """The shocks that are independent of all others, and that users do not see."""
    joint: JointRegimes | None = None
    """In place of `regimes`, if several chains pick the matrix."""

    @property
    def chains(self) -> tuple[str, ...]:
        """The factors whose states pick the matrix."""
        if self.joint:
            return tuple(self.joint.states)
        return (self.regimes,) if self.regimes else ()

    def without_minor(self) -> Dependence:
        kept = [place for place, name in enumerate(self.shocks) if name not in self.minor]
        names = tuple(self.shocks[place] for place in kept)
        return replace(
            self, shocks=names, correlations=self.correlations[:, kept][..., kept], minor=()
        )

    def describe(self) -> list[Table]:
        return correlation_tables(self.without_minor())


@dataclass(frozen=True)
class Calibration:
    factors: Mapping[str, Factor]
    dependence: Dependence
    frequency: Frequency
    """The step of the scenarios."""
    today: np.datetime64 | None = None
    """The date of step 0."""
    provenance: Mapping[str, Any] = field(default_factory=dict)
    intervals: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """For each factor that has parameter draws: see `uncertainty.intervals_of`."""
    views: tuple[AppliedView, ...] = ()
    """Those that the factors and the dependence already follow."""
    jumps: Mapping[str, Jump] = field(default_factory=dict)
    """Under a stress, by factor: how it gets from today's values to the state that it has here."""

    def __getitem__(self, name: str) -> Factor:
        if name not in self.factors:
            raise InputError(f"there is no factor '{name}'", suggest(name, self.factors))
        return self.factors[name]

    def columns(self) -> dict[str, Column]:
        """Those of every factor, by name."""
        return {column.name: column for item in self.factors.values() for column in item.columns}

    def regime_columns(self) -> dict[str, str | None]:
        """The factor behind each of a cube's regime columns. `regime` is always one of them.

        It picks the correlation matrix, and has no factor if no chain does that, or several do.
        """
        driver = self.dependence.regimes
        others = [name for name, item in self.factors.items() if item.states and name != driver]
        return {"regime": driver, **{f"{name}_regime": name for name in others}}

    def owner(self, column: str) -> Factor:
        """The factor that has the column."""
        for factor in self.factors.values():
            if any(own.name == column for own in factor.columns):
                return factor
        raise InputError(f"no factor has a column '{column}'", suggest(column, self.columns()))

    @property
    def measure(self) -> Measure | Literal["mixed"]:
        """That of the scenarios."""
        measures = {measure_of(factor.model) for factor in self.factors.values()}
        return measures.pop() if len(measures) == 1 else "mixed"

    @property
    def measure_warnings(self) -> list[str]:
        if self.measure != "mixed":
            return []
        neutral = [name for name, f in self.factors.items() if measure_of(f.model) != "real-world"]
        real = [name for name in self.factors if name not in neutral]
        return [
            f"the scenarios mix two measures: {', '.join(neutral)} risk-neutral, and "
            f"{', '.join(real)} real-world. Together they suit neither valuation nor risk. Set "
            "'measure: historical', or give each group a spec of its own."
        ]

    @property
    def view_warnings(self) -> list[str]:
        return [view.warning for view in self.views if view.warning]

    @property
    def warnings(self) -> list[str]:
        own = [f"{name}: {text}" for name, item in self.factors.items() for text in item.warnings]
        own += [f"dependence: {text}" for text in self.dependence.warnings]
        return own + self.measure_warnings

    def describe(self) -> list[Table]:
        """Every parameter, then the account of each fit, then any views."""
        tables = [table for name in self.factors for table in self.describe_factor(name)]
        return [*tables, *self.dependence.describe(), self.describe_fits(), *self.describe_views()]

    def describe_fits(self) -> Table:
        header = ["factor", "model", "n", "log-likelihood", "AIC", "BIC", "fit"]
        return Table("Fits", header, [_fit_row(item) for item in self.factors.values()])

    def __repr__(self) -> str:
        return f"<Calibration, {self._account()}: {first_few([*self.factors])}>"

    def _repr_html_(self) -> str:
        fits = self.describe_fits()
        others = [table for table in self.describe() if table != fits]
        if self.warnings:
            others.append(Table("Warnings", ["warning"], [[text] for text in self.warnings]))
        return page_html(f"A calibration: {self._account()}.", [fits], others)

    def _account(self) -> str:
        today = "" if self.today is None else f", from {self.today}"
        return f"{self.measure}, {self.frequency}{today}"

    def describe_factor(self, name: str) -> list[Table]:
        factor, intervals = self.factors[name], self.intervals.get(name)
        tables = [*factor.model.describe(factor), *fixed_tables(factor)]
        return [*tables, interval_table(factor, intervals)] if intervals else tables

    def describe_views(self) -> list[Table]:
        return [view_table(self.views)] if self.views else []


def _fit_row(factor: Factor) -> list[str]:
    status = factor.status
    account = status.stopped
    if status.iterations is not None:
        verdict = "converged" if status.converged else f"not converged ({status.stopped})"
        account = f"{verdict} after {status.iterations} iterations"
    if status.starts and status.starts_at_best:
        account += f"; {status.starts_at_best} of {status.starts} starts at the best"
    if status.degenerate:
        account += "; degenerate"
    scores = (factor.log_likelihood, factor.aic, factor.bic)
    cells = ["-" if score is None else f"{score:,.2f}" for score in scores]
    return [factor.name, factor.model.model, str(factor.n_observations or "-"), *cells, account]
