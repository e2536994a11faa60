"""A history of curves as the model's factors, and the state that they leave today."""

from __future__ import annotations

import math

import numpy as np

from esg.base.arrays import Floats
from esg.base.errors import InputError, under_key
from esg.maths.curves.conventions import convert
from esg.maths.distributions.normal import normal_cdf
from esg.maths.economy.averages import moving_average, persistence
from esg.maths.economy.rate_dynamics import (
    LONG_GROWTH,
    SHORT_GROWTH,
    expected_inflation,
    filter_reversion,
    shock_size,
)
from esg.maths.economy.shadow_curve import Floor, fit_factors, loadings, to_shadow, to_yields
from esg.maths.estimation.priors import Values
from esg.models.economy.following import followed, inflation_on, require_history, step_in_years
from esg.models.economy.posterior import values_of
from esg.models.fitting import Filtered, Sample
from esg.models.nelson_siegel.anchoring import curve_in_file, warn_of_a_doubtful_anchor
from esg.models.nelson_siegel.static import panel_of
from esg.models.rates.laws import PARTS, law_of
from esg.models.rates.records import RatesParameters, RatesSettings, RatesState

FIRST_GUESS = 0.025
"""The trend of inflation starts halfway between this and the first rate in history."""


class CurveHistory:
    """Arrays run over `dates`: those from the first with both inflation and enough yields."""

    def __init__(self, sample: Sample, floor: Floor, count: int, expectations: float) -> None:
        """`floor` is lowered if the yields need it. `count` factors are fitted to each date, and
        `expectations` is the half-life of expected inflation, in years.
        """
        series, inflation = sample.series, followed(sample, "inflation")
        self.step, self.count = step_in_years(series.frequency), count
        panel = panel_of(series)
        enough = panel.seen.sum(axis=1) >= min(2, len(panel.maturities))
        usable = np.maximum.accumulate(enough) & (series.dates >= inflation.dates[0])
        require_history(sample, "inflation", int(usable.sum()) - 1, fitting=False)
        self.dates, self.yields = series.dates[usable], series.values[usable]
        self.maturities = panel.maturities
        self.floor = floor.beneath(self.maturities, self.yields)
        self.factors = fit_factors(self.maturities, self.yields, self.floor, count)
        self.seen = ~np.isnan(self.yields).all(axis=1)

        every = np.union1d(inflation.dates, self.dates)
        rates = inflation_on(every, inflation)
        gain = 1 - float(persistence(expectations, self.step))
        expected = expected_inflation(rates, (rates[0] + FIRST_GUESS) / 2, gain)
        own = every.searchsorted(self.dates)
        self.expected, self.surprises = expected[own], (rates - expected)[own]

        long, spread, bend = self.factors.T.copy()
        long_size, short_size = (
            shock_size(long, LONG_GROWTH),
            shock_size(long - spread, SHORT_GROWTH),
        )
        self.values = {"real": long - self.expected, "spread": spread, "bend": bend}
        self.sizes = {"real": long_size, "spread": short_size, "bend": long_size}

    @classmethod
    def under(cls, parameters: RatesParameters, sample: Sample) -> CurveHistory:
        count, expectations = parameters.moving_factors, parameters.expectations_half_life
        return cls(sample, parameters.floor, count, expectations)

    def innovations(self, part: str, values: Values) -> tuple[Floats, Floats]:
        """Of one of `PARTS`: standardised, and their deviations. Each (dates - 1, candidates)."""
        normals, unit_deviations = self._innovations(part, values)
        return normals, np.outer(self.sizes[part][:-1], unit_deviations)

    def _innovations(self, part: str, values: Values) -> tuple[Floats, Floats]:
        """As `innovations`, with the (candidates,) deviations of a shock of size 1."""
        law, averaging = law_of(part, values, self.step), values[f"{part}_averaging"]
        sizes = self.sizes[part]
        normals = filter_reversion(law, averaging, self.values[part], self.surprises, sizes)
        return normals, law.sigma / (1 + averaging)

    def log_likelihood(self, part: str, values: Values) -> Floats:
        """(candidates,), up to a constant."""
        normals, unit_deviations = self._innovations(part, values)
        if not self.seen[1:].all():
            normals = normals[self.seen[1:]]
        squares = np.einsum("dc,dc->c", normals, normals)
        first_deviations = self.sizes[part][0] * unit_deviations
        return np.asarray(-squares / 2 - len(normals) * np.log(first_deviations))

    def rates_at(self, maturities: Floats) -> Floats:
        """(dates, maturities): the fitted curve, and its errors in a line between the quotes."""
        errors = to_shadow(self.yields, self.floor.at(self.maturities))
        errors -= self.factors @ loadings(self.maturities).T
        shadow, order = self.factors @ loadings(maturities).T, np.argsort(self.maturities)
        for date in np.flatnonzero(self.seen):
            quoted = order[~np.isnan(errors[date, order])]
            shadow[date] += np.interp(maturities, self.maturities[quoted], errors[date, quoted])
        return to_yields(shadow, self.floor.at(maturities))

    def filtered(self, parameters: RatesParameters, state: RatesState) -> Filtered:
        """What is explained is the factors: the real rate, the spread and any bend."""
        parts, values = PARTS[: self.count], values_of([parameters])
        found = [self.innovations(part, values) for part in parts]
        normals, deviations = (np.hstack(columns) for columns in zip(*found, strict=True))
        observed = np.column_stack([self.values[part][1:] for part in parts])
        densities = -(normals**2) / 2 - np.log(math.sqrt(2 * math.pi) * deviations)
        seen = self.seen[1:]
        return Filtered(
            state=state,
            dates=self.dates[1:][seen],
            observed=observed[seen],
            unit="rate",
            predicted=(observed - normals * deviations)[seen],
            trajectory=np.column_stack([self._undisturbed(part, values) for part in parts])[seen],
            innovations=normals[seen],
            log_densities=densities.sum(axis=1)[seen],
            pit=normal_cdf(normals[seen]),
            labels=parts,
        )

    def _undisturbed(self, part: str, values: Values) -> Floats:
        law = law_of(part, values, self.step)
        targets = law.target[0] - law.response[0] * self.surprises[1:]
        return moving_average(targets, self.values[part][0], law.persistence[0])


def state_today(
    settings: RatesSettings, parameters: RatesParameters, past: CurveHistory, sample: Sample
) -> RatesState:
    """The factors are fitted to today's curve, so that an anchor moves them and not a bond."""
    maturities, rates = past.maturities, past.yields[past.seen][-1]
    if settings.anchor.file:
        with under_key("anchor"):
            maturities, rates = curve_in_file(settings.anchor, sample)
        rates = convert(rates, settings.anchor.compounding, settings.compounding)
        last = to_yields(loadings(maturities) @ past.factors[-1], past.floor.at(maturities))
        warn_of_a_doubtful_anchor(sample.name, rates, last)
    order = np.argsort(maturities)
    order = order[~np.isnan(rates[order])]
    maturities, rates = maturities[order], rates[order]
    floor = parameters.floor.beneath(maturities, rates[None])
    factors = fit_factors(maturities, rates[None], floor, past.count, past.factors[-1])[0]
    if np.abs([*factors, *rates, past.expected[-1]]).max() >= 1:
        cause = f"series '{sample.series.name}' ends with rates or inflation of 100 % or more"
        raise InputError(cause, "Check its 'unit'.")
    return RatesState(
        long=factors[0],
        spread=factors[1],
        bend=factors[2],
        expected_inflation=past.expected[-1],
        curve=np.column_stack([maturities, rates]).tolist(),
    )
