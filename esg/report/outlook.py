"""The tables that a committee reads first: returns, volatility and tails, nominal and real."""

from __future__ import annotations

import numpy as np

from esg.base.arrays import Floats
from esg.base.exhibits import Table, Unit, counted, percent, quantity
from esg.base.periods import STEP_NAME
from esg.maths.curves.conventions import convert
from esg.report.economy import Economy, FirstPaths

_YEARS = (1, 10)
_LEVELS = (0.005, 0.05, 0.5, 0.95, 0.995)
_PERCENTILES = ["0.5 %", "5 %", "median", "95 %", "99.5 %"]
_INVESTMENTS = (None, "cash", "bond", "corporate-bond", "linker", "equity", "property", "portfolio")
_LESS_INFLATION = ", net of inflation"
_RETURNS_NOTE = (
    "Compound rates a year. The expected return is the rate at which mean wealth grows, and the "
    "volatility is that of one year's log return, over all the years to the horizon. The 0.5 % "
    "and 99.5 % points are the 1-in-200 outcomes."
)


class Outlook:
    """Rows are made as each column is read. Inflation must come first."""

    def __init__(self, economy: Economy) -> None:
        self.economy = economy
        self.prices: dict[str, Floats] = {}
        self.nominal: list[list[str]] = []
        self.real: list[list[str]] = []
        self.levels: list[list[str]] = []
        self.funding: list[list[str]] = []
        self.deflators: dict[str, None] = {}
        self.without_income: list[str] = []
        self.paths = 0

    @np.errstate(all="ignore")
    def add(self, sample: FirstPaths) -> None:
        column, self.paths = sample.column, sample.paths
        if column in self.economy.inflation:
            self.prices[column.name] = sample.wealth()
        repeats_inflation = column.role == "price-index" and self.economy.inflation_for(column)
        if sample.grows and not repeats_inflation:
            self._add_returns(sample)
        if column.role == "funding-ratio":
            self._add_funding(sample)
        elif column.unit != "index" and not column.grows_per_step:
            self._add_levels(sample)

    def tables(self) -> list[Table]:
        sampled = ""
        if self.paths < self.economy.meanings.layout.paths:
            sampled = f" From the first {self.paths:,} paths."
        note = _RETURNS_NOTE + sampled
        if self.economy.meanings.layout.steps < self.economy.meanings.year:
            note += " Returns over less than a year are not annualised."
        if self.without_income:
            note += f" Income is left out of {', '.join(self.without_income)}."
        real_note = ""
        if self.deflators:
            real_note = f"Each path is deflated by its own {' or '.join(self.deflators)}"
            real_note += ", according to the currency." if len(self.deflators) > 1 else "."
        elif self.nominal:
            note += (
                " There are no real figures, because no one column is known to be inflation: see"
                " validate.columns."
            )
        header = ["column", "over", "expected", "volatility", *_PERCENTILES]
        levels_header = ["column", "after", "today", "mean", "deviation", *_PERCENTILES]
        funding_note = (
            "Assets over the value of the liabilities. The last figure is a share of paths."
        )
        tables = [
            Table(
                "Funding ratios",
                [*levels_header, "below 100 %"],
                self.funding,
                funding_note + sampled,
            ),
            Table("Nominal returns", header, self.nominal, note),
            Table("Real returns", header, self.real, real_note),
            Table(
                "Rates and other levels", levels_header, self.levels, self._levels_note() + sampled
            ),
        ]
        return [table for table in tables if table.rows]

    def _levels_note(self) -> str:
        note = "The value at that date."
        if any(row[0].endswith(_LESS_INFLATION) for row in self.levels):
            note += " Net of inflation is (1 + rate) / (1 + the past year's inflation) - 1."
        return note

    def _add_returns(self, sample: FirstPaths) -> None:
        column, wealth = sample.column, sample.wealth()
        if column.income is False:
            self.without_income.append(column.name)
        if column.real:
            self.real += _return_rows(column.name, wealth, sample)
            return
        self.nominal += _return_rows(column.name, wealth, sample)
        inflation = self.economy.inflation_for(column)
        if inflation and inflation != column and column.role in _INVESTMENTS:
            self.deflators[inflation.name] = None
            self.real += _return_rows(column.name, wealth / self.prices[inflation.name], sample)

    def _add_funding(self, sample: FirstPaths) -> None:
        ratios = sample.levels()
        rows = _level_rows(sample.column.name, ratios, "rate", sample, decimals=1)
        for row, place in zip(rows, _horizons(sample).values(), strict=True):
            self.funding.append([*row, percent(float(np.mean(ratios[:, place] < 1)), 1)])

    def _add_levels(self, sample: FirstPaths) -> None:
        column, levels = sample.column, sample.levels()
        self.levels += _level_rows(column.name, levels, column.unit, sample)
        inflation = self.economy.inflation_for(column)
        if inflation and self.economy.is_main_yield(column) and sample.years[1] == 1:
            prices = self.prices[inflation.name]
            annual = convert(levels, column.compounding or "annual", "annual")
            real = np.full(levels.shape, np.nan)
            real[:, 1:] = (1 + annual[:, 1:]) * prices[:, :-1] / prices[:, 1:] - 1
            self.levels += _level_rows(column.name + _LESS_INFLATION, real, "rate", sample)


def _horizons(sample: FirstPaths) -> dict[str, int]:
    """By name, places in `sample.steps`."""
    last = len(sample.steps) - 1
    if sample.years[last] < 1:
        return {counted(sample.steps[last], STEP_NAME[sample.meanings.layout.frequency]): last}
    return {counted(years, "year"): years for years in (*_YEARS, last) if years <= last}


def _return_rows(name: str, wealth: Floats, sample: FirstPaths) -> list[list[str]]:
    """`wealth` is (paths, len(sample.steps))."""
    log_returns, rows = np.diff(np.log(wealth), axis=1), []
    for horizon, place in _horizons(sample).items():
        outcomes = np.append(wealth[:, place].mean(), np.quantile(wealth[:, place], _LEVELS))
        expected, *tails = outcomes ** (1 / max(sample.years[place], 1)) - 1
        volatility = log_returns[:, :place].std() / np.sqrt(sample.years[1])
        rows.append([name, horizon, *(percent(rate, 1) for rate in (expected, volatility, *tails))])
    return rows


def _level_rows(
    name: str, levels: Floats, unit: Unit, sample: FirstPaths, decimals: int = 2
) -> list[list[str]]:
    rows = []
    for horizon, place in _horizons(sample).items():
        values = levels[:, place]
        figures = [levels[:, 0].mean(), values.mean(), values.std(), *np.quantile(values, _LEVELS)]
        rows.append([name, horizon, *(quantity(figure, unit, decimals) for figure in figures)])
    return rows
