"""What is scored: six long-run outcomes, worked out from five variables.

One formula serves history and scenarios alike. Over H years, with r the short rate:

    inflation       log(P[H] / P[0]) / H
    cash            the mean of log(1 + r), with r at the start of each step
    real cash       cash less inflation
    long rate       its value in year H
    real equity     log(I[H] / I[0]) / H, less inflation; and real property likewise
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from esg.base.arrays import Dates, Floats
from esg.base.calendar import period_numbers
from esg.base.errors import InputError, suggest, under_key
from esg.base.periods import STEPS_PER_YEAR
from esg.evaluation.backtest.economy.sections import Variable
from esg.history.series import History, Series
from esg.maths.curves.conventions import maturity_in_years

NEEDS: dict[str, tuple[Variable, ...]] = {
    "inflation": ("inflation",),
    "cash": ("short_rate",),
    "real cash": ("short_rate", "inflation"),
    "long rate": ("long_rate",),
    "real equity": ("equity", "inflation"),
    "real property": ("property", "inflation"),
}
"""The variables behind each outcome."""

_RATES = ("short_rate", "long_rate")
_LEAST_GROWTH = 0.01
"""A normal model can send a rate below -100 %. Such a step counts as a loss of 99 %."""


@dataclass(frozen=True)
class Observed:
    """The column of the history that holds a variable."""

    column: str
    series: Series
    """That column alone."""

    def on(self, dates: Dates, history: History) -> Floats:
        """(dates,): its last value in each of these steps of the history, or NaN."""
        series, frequency = self.series, history.frequency
        rows = (series.dates.searchsorted(dates, "right") - 1).clip(0)
        found = period_numbers(series.dates[rows], frequency) == period_numbers(dates, frequency)
        return np.where(found, series.values[rows], np.nan)


def find_variables(history: History, named: Mapping[Variable, str]) -> dict[Variable, Observed]:
    """Those of the five that the history holds, and that enter some outcome."""
    columns = {}
    for series in history.series.values():
        values = series.values.reshape(len(series), -1).T
        for column, own in zip(series.column_names(), values, strict=True):
            columns[column] = replace(series, values=own, labels=())
    defaults = _curve_ends(history)
    found = {}
    for variable in get_args(Variable):
        name = named.get(variable) or (variable if variable in columns else defaults.get(variable))
        if name is None:
            continue
        with under_key("variables", variable):
            if name not in columns:
                raise InputError(f"the history has no column '{name}'", suggest(name, columns))
            _check_kind(variable, name, columns[name], history)
        found[variable] = Observed(name, columns[name])
    if "inflation" not in found:
        raise InputError(
            "no series is called 'inflation', and real outcomes need one",
            f"Name it, as in 'variables: {{inflation: cpi}}'. {suggest('inflation', columns)}",
            key=("variables",),
        )
    return found


def _curve_ends(history: History) -> dict[str, str]:
    curves = [series for series in history.series.values() if series.labels]
    if len(curves) != 1 or curves[0].unit != "rate":
        return {}
    try:
        maturities = [maturity_in_years(label) for label in curves[0].labels]
    except ValueError:
        return {}
    names = curves[0].column_names()
    return {"short_rate": names[np.argmin(maturities)], "long_rate": names[np.argmax(maturities)]}


def _check_kind(variable: Variable, name: str, series: Series, history: History) -> None:
    kind = series.transform.kind if series.transform else None
    if variable in _RATES:
        wanted, is_right = "an interest rate", series.unit == "rate" and kind is None
    elif series.grows_per_step:
        wanted, is_right = "growth over the spec's step", series.frequency == history.frequency
    elif series.unit == "rate":
        wanted, is_right = "an index or its growth", kind == "yoy" or variable == "inflation"
    else:
        wanted, is_right = "an index or its growth", series.unit != "number"
    if not is_right:
        raise InputError(f"'{name}' is not {wanted}", "Name another series, or check its 'unit'.")


def outcomes_of(
    values: Mapping[Variable, Floats], observed: Mapping[Variable, Observed], years: int, year: int
) -> dict[str, Floats]:
    """Each outcome that the variables give, as a decimal rate a year, (paths,).

    `values` are (paths, steps + 1) from the origin on, in the units of the `observed` series.
    `year` is the number of steps in a year.
    """
    steps = years * year

    def growth(variable: Variable) -> Floats:
        path = values[variable][:, : steps + 1]
        return _log_growth(path, observed[variable].series, year) / years

    inflation = growth("inflation")
    found = {"inflation": inflation}
    if "short_rate" in values:
        found["cash"] = _log(1 + values["short_rate"][:, :steps]).mean(axis=1)
        found["real cash"] = found["cash"] - inflation
    if "long_rate" in values:
        found["long rate"] = values["long_rate"][:, steps]
    for variable in ("equity", "property"):
        if variable in values:
            found[f"real {variable}"] = growth(variable) - inflation
    return found


def steps_in_year(history: History) -> int:
    if history.frequency not in ("monthly", "quarterly", "annual"):
        raise InputError(
            f"an economy is scored over years, and the history is {history.frequency}",
            "Set 'data.frequency' to monthly, quarterly or annual.",
        )
    return STEPS_PER_YEAR[history.frequency]


def _log_growth(path: Floats, series: Series, year: int) -> Floats:
    """From the first step to the last. A rate with no transform is a year-on-year rate."""
    if series.unit != "rate":
        return _log(path[:, -1] / path[:, 0], least=1e-30)
    if series.growth == "log-return":
        return np.asarray(path[:, 1:].sum(axis=1))
    stride = 1 if series.growth == "mom" else year
    return np.asarray(_log(1 + path[:, stride::stride]).sum(axis=1))


def _log(growth: Floats, least: float = _LEAST_GROWTH) -> Floats:
    return np.asarray(np.log(np.maximum(growth, least)))
