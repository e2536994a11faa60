"""The past of the real curve: the premiums that real yields show, their fit, and today's."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, under_key
from esg.base.exhibits import percent
from esg.history.series import Series
from esg.maths.curves.conventions import convert, maturities_in_years
from esg.maths.economy.averages import persistence
from esg.maths.economy.breakevens import excess_loadings, fit_premium, premium_loadings
from esg.maths.economy.indexation import extend_index, lagged_growth, open_index
from esg.maths.estimation.priors import (
    Bounded,
    LogNormal,
    Normal,
    Posterior,
    Prior,
    Values,
    posterior,
)
from esg.maths.random import fitting_generator
from esg.models.economy.posterior import values_of
from esg.models.factor import Factor
from esg.models.fitting import Sample
from esg.models.nelson_siegel.static import panel_of
from esg.models.rates.history import CurveHistory
from esg.models.rates.instruments import bond_funds, quoted_rates
from esg.models.rates.real_scenarios import curves_today, hidden_columns
from esg.models.rates.records import RatesFactor, RatesParameters, RatesSettings, RatesState

PREMIUM_PRIORS: Mapping[str, Prior] = {
    "inflation_premium": Normal(0.0, 0.005),
    "premium_half_life": LogNormal(2.0, 0.6),
    "premium_volatility": LogNormal(0.005, 0.6),
    "premium_correlation": Bounded(-1.0, 1.0, 0.4, 0.4),
}
_DOUBTFUL_PREMIUM, _IMPOSSIBLE_PREMIUM = 0.015, 0.04
_FEWEST_YEARS = 5
_MUCH_CLOSER = 0.7
"""A ratio of two root mean square gaps."""


class RealHistory:
    """The `CurveSource` of history, as one path whose rows are the dates of `past`."""

    def __init__(
        self, settings: RatesSettings, given: RatesParameters, past: CurveHistory, sample: Sample
    ) -> None:
        self.settings, self.given, self.past, self.sample = settings, given, past, sample
        self.mean, self.year = settings.mean_premium(given), round(1 / past.step)
        self.maturities, self.yields = np.empty(0), np.empty((len(past.dates), 0))
        if settings.real_series:
            with under_key("real_series"):
                self.maturities, self.yields = self._read(sample.history[settings.real_series])
        self.quoted = np.flatnonzero(~np.isnan(self.yields).all(axis=1))
        """The rows with a real yield."""
        self.premiums = self.yields
        """(dates, maturities), with NaN: breakeven less expected inflation."""
        if len(self.quoted):
            nominal = self._nominal(self.maturities)
            self.premiums = nominal - self.yields - self._expected(self.maturities)

    def _read(self, series: Series) -> tuple[Floats, Floats]:
        """Rising maturities, and continuous yields on the dates that have a nominal curve."""
        if not series.labels:
            raise InputError(
                f"series '{series.name}' does not say which maturity its real yields have",
                "In place of 'column', write 'columns: {10Y: NAME}'.",
            )
        if series.name == self.sample.series.name:
            cause = f"'{series.name}' is the factor's own series of nominal yields"
            raise InputError(cause, "Name a series of real yields.")
        if series.frequency != self.sample.series.frequency:
            cause = f"series '{series.name}' is {series.frequency}, unlike the nominal yields"
            raise InputError(cause, "Remove its own 'frequency'.")
        if not len(series):  # a backtest's window may end before real yields begin
            return self.maturities, self.yields
        maturities = panel_of(series).maturities
        _, own, other = np.intersect1d(self.past.dates, series.dates, return_indices=True)
        yields = np.full((len(self.past.dates), len(maturities)), np.nan)
        yields[own] = convert(series.values[other], self.settings.compounding, "continuous")
        yields[~self.past.seen] = np.nan
        order = np.argsort(maturities)
        return maturities[order], yields[:, order]

    def _nominal(self, maturities: Floats) -> Floats:
        return convert(self.past.rates_at(maturities), self.settings.compounding, "continuous")

    def _expected(self, maturities: Floats) -> Floats:
        past = self.past
        return past.expected[:, None] + np.outer(past.surprises, excess_loadings(maturities))

    def _premiums_at(self, maturities: Floats) -> Floats:
        """(dates, maturities). A date with no real yield keeps the last premiums."""
        found = np.full((len(self.past.dates), len(maturities)), self.mean)
        gaps = fit_premium(self.maturities, self.premiums[self.quoted], self.mean) - self.mean
        on_known, on_wanted = premium_loadings(self.maturities), premium_loadings(maturities)
        for row, gap in zip(self.quoted, gaps, strict=True):
            errors = self.premiums[row] - on_known * gap
            seen = ~np.isnan(errors)
            rest = np.interp(maturities, self.maturities[seen], errors[seen])
            found[row:] = on_wanted * gap + rest
        return found

    def zero_rates(self, maturities: Floats, rows: slice, real: bool) -> Floats:
        rates = self._nominal(maturities)
        if real:
            rates = rates - self._expected(maturities) - self._premiums_at(maturities)
        return rates.T[:, rows, None]

    @cached_property
    def prices(self) -> Floats:
        source, first = self.sample.linked["inflation"].source, self.past.dates[0]
        before = source.values[source.dates <= first][-self.year - 1 :].tolist() if source else []
        inflation = np.expm1(self.past.expected + self.past.surprises)[:, None]
        recent = before if len(before) == self.year + 1 else []
        index = open_index(recent, inflation[0], self.year, len(inflation))
        extend_index(index, inflation, 1, len(inflation))
        return index

    def indexation(self, rows: slice) -> Floats:
        return lagged_growth(self.prices, self.year, self.settings.indexation_lag, rows)

    def fit(self) -> tuple[Posterior, list[str]]:
        """The posterior of the premium's parameters, from each pair of neighbouring dates."""
        pairs, warnings = np.diff(self.quoted) == 1, self._doubts()
        shocks = self.past.innovations("real", values_of([self.given]))[0][self.quoted[:-1][pairs]]
        # The fitted premium is linear in its mean: `at_zero + per_mean * mean`.
        at_zero, at_one = (
            fit_premium(self.maturities, self.premiums[self.quoted], mean)[:, None]
            for mean in (0.0, 1.0)
        )
        per_mean, step = at_one - at_zero, self.past.step

        def log_likelihood(values: Values) -> Floats:
            gaps = at_zero + (per_mean - 1) * values["inflation_premium"]
            moves = (gaps[1:] - persistence(values["premium_half_life"], step) * gaps[:-1])[pairs]
            sigma = values["premium_volatility"] * math.sqrt(step)
            shared = values["premium_correlation"]
            deviation = sigma * np.sqrt(1 - shared**2)
            squares = (((moves - sigma * shared * shocks) / deviation) ** 2).sum(axis=0)
            return np.asarray(-squares / 2 - len(moves) * np.log(deviation))

        priors, stated = dict(PREMIUM_PRIORS), self.settings.inflation_premium
        if stated is not None:
            priors["inflation_premium"] = Normal(stated, 0.0)
        generator = fitting_generator(self.sample.seed, f"rates/{self.sample.name}/premium")
        return posterior(priors, log_likelihood, self.settings.draws, generator), warnings

    def _doubts(self) -> list[str]:
        name, years = f"series '{self.settings.real_series}'", len(self.quoted) / self.year
        warnings = []
        if years < _FEWEST_YEARS:
            warnings.append(
                f"{name} has {years:.1f} years of real yields in the window, so the premium rests "
                "mostly on its prior. Add history, or state 'inflation_premium'."
            )
        if not len(self.quoted):
            return warnings
        mean = float(np.nanmean(self.premiums))
        finding = f"by {name}, breakevens lie {percent(mean)} from expected inflation on average"
        remedy = "Check its 'unit', and that it holds real yields, not nominal ones or breakevens."
        if abs(mean) > _IMPOSSIBLE_PREMIUM:
            raise InputError(finding, remedy, key=("real_series",))
        if self._looks_like_breakevens():
            warnings.append(
                f"{name} lies closer to expected inflation than the breakevens that it implies do, "
                "so it may hold breakevens. If so, give the nominal yields less these instead."
            )
        elif abs(mean) > _DOUBTFUL_PREMIUM:
            warnings.append(f"{finding}. {remedy}")
        if self.quoted[-1] < len(self.past.dates) - 1 and not self.settings.anchor.real:
            warnings.append(
                f"{name} ends before the nominal yields do, so today's real yields are estimates. "
                "Update it, or give them under 'anchor.real'."
            )
        return warnings

    def _looks_like_breakevens(self) -> bool:
        """Real yields and breakevens sum to the nominal ones, and breakevens track expectations."""
        if_breakevens = self.yields - self._expected(self.maturities)
        return bool(np.nanmean(if_breakevens**2) < _MUCH_CLOSER**2 * np.nanmean(self.premiums**2))

    def completed(self, state: RatesState) -> RatesState:
        """The nominal curve's state, with today's premiums and the last year's prices."""
        if self.settings.holds_linkers:
            recent = self.prices[-self.year - 1 :, 0]
            state = state.replace(recent_prices=(recent / recent[-1]).tolist())
        if self.settings.anchor.real:
            maturities = maturities_in_years(self.settings.anchor.real)
            quotes = list(self.settings.anchor.real.values())
            yields = convert(quotes, self.settings.compounding, "continuous")
            premiums = self._premiums_matching(state, maturities, yields)
        elif len(self.quoted):
            maturities, premiums = self._last_premiums(state)
        else:
            return state
        return state.replace(premiums=sorted(np.column_stack([maturities, premiums]).tolist()))

    def _last_premiums(self, state: RatesState) -> tuple[Floats, Floats]:
        """If the nominal curve comes from a file, breakevens stay as history left them."""
        row = self.quoted[-1]
        seen, age = ~np.isnan(self.yields[row]), (len(self.past.dates) - 1 - row) * self.past.step
        maturities = self.maturities[seen]
        if not age and not self.settings.anchor.file:
            return maturities, self._premiums_matching(state, maturities, self.yields[row, seen])
        kept = persistence(self.given.premium_half_life or self.settings.anchor.half_life, age)
        return maturities, self.mean + kept * (self.premiums[row, seen] - self.mean)

    def _premiums_matching(self, state: RatesState, maturities: Floats, yields: Floats) -> Floats:
        """Those with which step 0 has these real yields."""
        anchor = self.settings.anchor.replace(real={})
        model = self.settings.replace(parameters=self.given, state=state, anchor=anchor)
        factor = Factor(self.sample.name, model, "rate", self.sample.series.frequency)
        curves = curves_today(model, factor, self.past.surprises[-1])
        at_mean = curves.zero_rates(maturities, slice(0, 1), True)[:, 0, 0]
        return np.asarray(self.mean + at_mean - yields)

    def column_histories(self, factor: RatesFactor) -> dict[str, Series]:
        """Where there are real yields, what rests on the real curve starts with them."""
        past, settings, every = self.past, self.settings, slice(0, len(self.past.dates))
        hidden = [past.surprises, self._premiums_at(np.array([10.0]))[:, 0]]
        found = dict(zip(hidden_columns(factor), hidden, strict=False))
        for rate in quoted_rates(settings, factor.name):
            found[rate.column] = rate.values(self, every)[:, 0]
        for fund in bond_funds(settings, factor):
            growth = fund.growth(self, slice(1, every.stop))[:, 0]
            found[fund.column] = np.cumprod(np.append(1.0, growth))
        histories = {}
        for column, values in found.items():
            series = Series(column.name, past.dates, values, column.unit, factor.frequency)
            if len(self.quoted) and (column.real or column.role in ("breakeven", "linker")):
                series = series.rows(slice(self.quoted[0], None))
            if column.unit == "index":
                series = replace(series, values=series.values / series.values[0])
            histories[column.name] = series
        return histories
