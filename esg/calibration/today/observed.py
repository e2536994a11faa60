"""The history, continued to today's values."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from esg.base.arrays import Floats
from esg.base.calendar import label
from esg.base.errors import InputError, suggest, under_key
from esg.base.exhibits import percent
from esg.base.feedback import log
from esg.calibration.links import lags_between
from esg.calibration.today.bridge import bridged, grown, yearly_rate
from esg.calibration.today.sections import MarketValue, TodaySection
from esg.history.ratings import for_each_rating
from esg.history.series import History, Series, whole_periods
from esg.maths.curves.conventions import maturities_in_years
from esg.models.capabilities import own_series
from esg.models.fitting import Sample
from esg.models.links import OffersRoles, links_of
from esg.models.protocol import FactorModel
from esg.models.today import StartsFromCurve

_LARGEST_RATE = 0.5
"""A typed rate beyond this, and beyond twice any in history, was probably meant in percent."""
_LARGE_CURRENCY_MOVE = 0.15
"""In logarithms, since the history's end."""


@dataclass(frozen=True)
class StartingValue:
    """One series on the day that the scenarios start, in the unit that a user observes."""

    name: str
    """That of the factor or column, as `today` names it."""
    series: Series
    """The history before it was continued. For prices under `model: inflation`, their rate."""
    value: Floats
    """(), or (labels,) for a curve."""
    is_typed: bool


def continued_history(
    history: History, models: Mapping[str, FactorModel], section: TodaySection
) -> tuple[History, list[StartingValue]]:
    """Each level runs to its typed value, or else keeps its last one.

    An asset's index has no value to type. It is left to end early, unless another factor reads it.
    """
    today, named = _today(history, section), _series_by_name(history, models)
    for name in section.observed:
        if name not in named:
            raise _nothing_to_set(name, models, named)
    series, starts = dict(history.series), []
    for name, (own, model) in named.items():
        observed = section.observed.get(name)
        is_prices = own.unit != "rate" and _is_inflation(model)
        seen = yearly_rate(own) if is_prices else own
        with under_key(name):
            if seen.unit == "index":
                if observed:
                    cause = "it is an index, which the scenarios rebase to 1 today"
                    raise InputError(cause, "Remove it.")
                if _is_read(name, models) and history.is_up_to_date(own):
                    series[own.name] = grown(own, today)
            elif observed or (today > history.last and history.is_up_to_date(own)):
                value = _value(observed, seen, model, history, today)
                longer = bridged(seen, value, today)
                series[own.name] = longer.source if is_prices and longer.source else longer
                starts.append(StartingValue(name, seen, value, observed is not None))
    return replace(history, series=series, last=today), starts


def _today(history: History, section: TodaySection) -> np.datetime64:
    if section.date is None:
        return history.last
    today = whole_periods(section.date, section.date, history.frequency)[1]
    if today < history.last:
        ends = [label(day, history.frequency) for day in (today, history.last)]
        raise InputError(
            f"{ends[0]} is before the history's end, {ends[1]}",
            "Give a later date, or remove it. To start from the past, set 'data.end'.",
            key=("date",),
        )
    return today


def _series_by_name(
    history: History, models: Mapping[str, FactorModel]
) -> dict[str, tuple[Series, FactorModel | None]]:
    """Each factor's series with its model, then the series that are only read as drivers."""
    found: dict[str, tuple[Series, FactorModel | None]] = {}
    for name, model in models.items():
        own = own_series(model, name)
        for key in own:
            if key in history.series:
                found[key if len(own) > 1 else name] = history[key], model
    modelled = {series.name for series, _ in found.values()}
    for model in models.values():
        for key in links_of(model).series:
            if key in history.series and key not in modelled:
                found.setdefault(key, (history[key], None))
    return found


def _nothing_to_set(
    name: str, models: Mapping[str, FactorModel], named: Mapping[str, object]
) -> InputError:
    if name in models and len(own_series(models[name], name)) == 1:
        cause = "the factor has no history to continue"
        return InputError(cause, "Give it a series, or type its 'state'.", key=(name,))
    cause = f"no factor or driver has a series called '{name}'"
    return InputError(cause, suggest(name, ["date", *named]), key=(name,))


def _is_inflation(model: FactorModel | None) -> bool:
    return isinstance(model, OffersRoles) and "inflation" in model.roles()


def _is_read(name: str, models: Mapping[str, FactorModel]) -> bool:
    """True also for a driver's series, and for one of several that a factor joins."""
    if name not in models or len(own_series(models[name], name)) > 1:
        return True
    return any(name in read for read in lags_between(models).values())


def _value(
    observed: MarketValue | None,
    series: Series,
    model: FactorModel | None,
    history: History,
    today: np.datetime64,
) -> Floats:
    if observed is None:
        return np.asarray(series.values[-1])
    if isinstance(model, OffersRoles) and "spread" in model.roles():
        value = _typed_spreads(observed, series)
    elif observed.value is not None and not series.labels:
        value = np.asarray(observed.value)
    elif observed.value is not None:
        example = ", ".join(f"{item}: 0.04" for item in series.labels[:2])
        raise InputError("it is a curve", f"Give {{file: curve.csv}}, or {{{example}, ...}}.")
    elif not series.labels:
        raise InputError("it is not a curve", "Give one number.")
    elif model is None and observed.file:
        raise InputError("it is no factor's own curve, so it takes no file", "Type its rates.")
    elif model is None:
        value = _typed_curve(observed.rates, series)
    elif not isinstance(model, StartsFromCurve):
        raise InputError("its model cannot start from a given curve", "Type the factor's 'state'.")
    elif observed.file:
        sample = Sample(series.name, series, replace(history, last=today))
        value = _at_maturities(series, *model.anchored(observed.anchor_keys()).anchor_rates(sample))
    else:
        value = _typed_curve(observed.rates, series)
    _check_size(value, series)
    if isinstance(model, OffersRoles) and "exchange-rate" in model.roles():
        _check_quote(float(value), series)
    return value


def _typed_spreads(observed: MarketValue, series: Series) -> Floats:
    if not observed.rates:
        example = ", ".join(f"{rating}: 0.02" for rating in series.labels)
        raise InputError("it has a spread for each rating", f"Give {{{example}}}, say.")
    spreads = np.array(for_each_rating(observed.rates, series.labels))
    if spreads.min() < 0:
        rating = series.labels[spreads.argmin()]
        raise InputError(f"the spread of {rating} is below 0", "Give its level, not its change.")
    return spreads


def _typed_curve(rates: Mapping[str, float], series: Series) -> Floats:
    try:
        terms = maturities_in_years(rates)
    except ValueError as error:
        raise InputError(str(error)) from None
    known = maturities_in_years(series.labels)
    for name, term in zip(rates, terms, strict=True):
        if term not in known:
            cause = f"the history has no {name} rate, only {', '.join(series.labels)}"
            raise InputError(cause, "Remove it, or give the curve as a file.", key=(name,))
    return _at_maturities(series, terms, np.array(list(rates.values())))


def _at_maturities(series: Series, terms: Floats, rates: Floats) -> Floats:
    """At the series' maturities: in straight lines between the given ones, and flat beyond."""
    known = ~np.isnan(rates)
    if known.sum() < min(2, len(series.labels)):
        raise InputError("a curve needs two maturities or more", "Add a short and a long rate.")
    order = np.argsort(terms[known])
    wanted = maturities_in_years(series.labels)
    return np.asarray(np.interp(wanted, terms[known][order], rates[known][order]))


def _check_quote(rate: float, series: Series) -> None:
    last = float(series.values[-1])
    if rate <= 0:
        cause = f"an exchange rate cannot be {rate:g}"
        raise InputError(cause, f"Give its level, as the history does: that ends at {last:g}.")
    move, move_if_inverted = abs(math.log(rate / last)), abs(math.log(rate * last))
    if move > _LARGE_CURRENCY_MOVE and move_if_inverted < move / 2:
        log.warning(
            f"today: {series.name} is given as {rate:g}, and its history ends at {last:g}. If it "
            f"is quoted the other way round, write {1 / rate:.5g}."
        )


def _check_size(value: Floats, series: Series) -> None:
    largest = float(value.flat[np.abs(value).argmax()])
    limit = max(_LARGEST_RATE, 2 * np.nanmax(np.abs(series.values)))
    if series.unit == "rate" and abs(largest) >= limit:
        raise InputError(
            f"{largest:g} is {percent(largest, 0)}",
            f"A rate is a decimal: write {largest / 100:g}, or {largest:g}%.",
        )
    if series.transform and series.unit == "rate" and value.min() <= -1:
        raise InputError("an index cannot fall by 100 % or more", "Give a rate above -1.")
