"""`model: exchange-rate`: the link between two economies. See `esg.maths.economy.parity`."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from esg.base.arrays import Dates, Floats
from esg.base.errors import InputError
from esg.base.exhibits import Table, Unit, number, percent
from esg.base.records import KeyProblem, Name, Positive, Record
from esg.maths.distributions.normal import normal_cdf
from esg.maths.economy.averages import persistence
from esg.maths.economy.parity import (
    FilteredParity,
    ParityLaw,
    advance_exchange_rate,
    filter_parity,
    log_densities,
)
from esg.maths.estimation.priors import LogNormal, Prior, Values, posterior
from esg.maths.random import fitting_generator
from esg.models.capabilities import ContinuesHistory
from esg.models.columns import Column, Exchange, Role
from esg.models.economy.following import followed, inflation_on, require_history, step_in_years
from esg.models.economy.posterior import (
    Candidates,
    PosteriorModel,
    fit_of,
    for_paths,
    parameter_table,
    values_of,
)
from esg.models.factor import Factor
from esg.models.fitting import Filtered, Fit, Sample, outlier_warnings
from esg.models.links import Finder, FindsFactors, HasLinks, Link, Links, OffersRoles
from esg.models.parameters import Parameters
from esg.models.stepping import Advance, Block, Horizon, Process
from esg.models.today import FiltersDraws

PRIORS: Mapping[str, Prior] = {
    "volatility": LogNormal(0.10, 0.6),
    "half_life": LogNormal(5.0, 0.4),
}
_PEGGED = 0.02
"""A yearly volatility below this is that of a managed currency."""

_LABELS = {"volatility": "of log changes, a year", "half_life": "of the gap to parity, years"}


class ExchangeParameters(Parameters):
    """In yearly terms, whatever the step."""

    volatility: Annotated[float, Field(gt=0, le=2)] = Field(
        description="The deviation of a year's shocks to the logarithm of the rate."
    )
    half_life: Positive = Field(5.0, description="Of the gap to purchasing-power parity, years.")

    in_unit: ClassVar[tuple[str, ...]] = ("volatility",)

    def in_percent(self, of_factor: bool) -> bool:
        return True


class ExchangeState(Record):
    rate: Positive = Field(description="Today's price of one unit of `foreign`, in `currency`.")
    parity: Positive = Field(description="The price that purchasing-power parity gives today.")


ExchangeFactor = Factor[ExchangeParameters, ExchangeState]


@dataclass(frozen=True)
class _ExchangeHistory:
    """In logarithms. `rates` has a value before the first of `dates`, the ends of the steps."""

    dates: Dates
    rates: Floats
    interest: Floats
    inflation: Floats
    today: float
    inflation_since: float
    """From the last of `dates` to today, if the history of interest rates ends early."""

    def filtered(self, values: Values, step: float) -> FilteredParity:
        return filter_parity(_law(values, step), self.rates, self.interest, self.inflation)

    def state(self, log_parity: float) -> ExchangeState:
        return ExchangeState(rate=self.today, parity=math.exp(log_parity + self.inflation_since))

    def drawn_states(
        self, values: Values, step: float, generator: np.random.Generator
    ) -> list[ExchangeState]:
        """Each candidate takes a parity of its own, from what the history allows."""
        found = self.filtered(values, step)
        return [self.state(own) for own in generator.normal(found.parity, found.parity_deviation)]


def _law(values: Values, step: float) -> ParityLaw:
    pull = 1 - persistence(values["half_life"], step)
    return ParityLaw(pull, values["volatility"] * math.sqrt(step))


class ExchangeRate(
    PosteriorModel[ExchangeParameters, ExchangeState],
    HasLinks[ExchangeParameters, ExchangeState],
    ContinuesHistory[ExchangeParameters, ExchangeState],
    FiltersDraws[ExchangeParameters, ExchangeState],
    FindsFactors,
    OffersRoles,
):
    """The price of one unit of `foreign` in `currency`. It follows the two economies' interest
    rates, and returns slowly to purchasing-power parity."""

    foreign: Name | None = Field(
        None, description="The currency that is priced: EUR, if the series is dollars for a euro."
    )
    rates: Name | None = Field(None, description="The rates of `currency`, if there are several.")
    inflation: Name | None = Field(None, description="Its inflation, if there are several.")
    foreign_rates: Name | None = Field(None, description="The same for `foreign`.")
    foreign_inflation: Name | None = Field(None, description="The same for `foreign`.")

    default_unit: ClassVar[Unit] = "price"

    @model_validator(mode="after")
    def _check_currencies(self) -> Self:
        if not (self.currency and self.foreign):
            raise ValueError(
                "an exchange rate needs its two currencies. For a series of dollars for one euro, "
                "write 'currency: USD' and 'foreign: EUR'."
            )
        if self.currency == self.foreign:
            raise KeyProblem("foreign", "it is the same as 'currency'. Name the other currency.")
        return self

    def following(self, find: Finder) -> Self:
        found = self.replace(
            rates=self.rates or find("cash", "rates"),
            inflation=self.inflation or find("inflation", "inflation"),
            foreign_rates=self.foreign_rates
            or find("cash", "foreign_rates", currency=self.foreign),
            foreign_inflation=self.foreign_inflation
            or find("inflation", "foreign_inflation", currency=self.foreign),
        )
        for home, abroad in (found._cash(), found._inflation()):
            if home == abroad:
                raise InputError(
                    f"both {self.currency} and {self.foreign} would follow '{home}'",
                    "Give each economy its own inflation and rates, each with its 'currency'.",
                )
        return found

    def roles(self) -> Sequence[Role]:
        return ("exchange-rate",)

    def _cash(self) -> tuple[str, str]:
        """The columns at home and abroad."""
        return f"{self.rates}_cash", f"{self.foreign_rates}_cash"

    def _inflation(self) -> tuple[str, str]:
        return str(self.inflation), str(self.foreign_inflation)

    def links(self) -> Links:
        keys = "rates", "foreign_rates", "inflation", "foreign_inflation"
        each = zip((*self._cash(), *self._inflation()), keys, strict=True)
        return Links(tuple(Link(column, getattr(self, key), key=(key,)) for column, key in each))

    def check_links(
        self, factor: ExchangeFactor, columns: Mapping[str, Column], shared_states: int
    ) -> None:
        for link, currency in zip(
            self.links().columns, (self.currency, self.foreign) * 2, strict=True
        ):
            column = columns[link.name]
            if column.currency not in (currency, None):
                cause = f"'{column.name}' is in {column.currency}, not {currency}"
                raise InputError(cause, f"Name a factor in {currency}.", key=link.key)
            if link.name in self._inflation() and (column.unit != "rate" or column.grows_per_step):
                cause = f"'{column.name}' is no year-on-year rate"
                raise InputError(cause, "Name a factor of inflation.", key=link.key)

    def _quotes(self, sample: Sample) -> Floats:
        series, quotes = sample.series, sample.values()
        if series.unit == "rate" or series.transform or quotes.min() <= 0:
            raise InputError(
                f"series '{series.name}' is not a price that stays above 0",
                "Give the exchange rate itself, with 'unit: price' and no transform.",
            )
        return quotes

    def _history(self, sample: Sample, fitting: bool) -> _ExchangeHistory:
        dates, quotes = sample.series.dates, self._quotes(sample)
        step = step_in_years(sample.series.frequency)
        home, abroad = (inflation_on(dates, followed(sample, name)) for name in self._inflation())
        inflation = (home - abroad) * step
        accounts = [followed(sample, name) for name in self._cash()]
        known = ~np.isnan(inflation)
        for account in accounts:
            known &= np.isin(dates, account.dates)
        shortest = min(self._cash(), key=lambda name: len(sample.linked[name]))
        require_history(sample, shortest, int(known.sum()) - 1, fitting)
        home, abroad = (item.values[item.dates.searchsorted(dates[known])] for item in accounts)
        return _ExchangeHistory(
            dates=dates[known][1:],
            rates=np.log(quotes[known]),
            interest=np.diff(np.log(home / abroad)),
            inflation=inflation[known][1:],
            today=float(quotes[-1]),
            inflation_since=float(inflation[dates > dates[known][-1]].sum()),
        )

    def _refuse_inverted_quotes(self, sample: Sample) -> None:
        reading = sample.history.readings.get(sample.series.name)
        heading = re.sub(r"[\W_]+", " ", " ".join(reading.columns) if reading else "")
        if f"{self.foreign} per {self.currency}".lower() in heading.lower():
            raise InputError(
                f"the series' heading shows it to be {self.foreign} for one {self.currency}",
                f"Write 'currency: {self.foreign}' and 'foreign: {self.currency}'. Assets can be "
                "converted either way.",
                key=("foreign",),
            )

    def fit(
        self, sample: Sample, initial: ExchangeParameters | None = None
    ) -> Fit[ExchangeParameters]:
        self._refuse_inverted_quotes(sample)
        past, step = self._history(sample, fitting=True), step_in_years(sample.series.frequency)
        sample.require(past.rates, len(PRIORS))

        def log_likelihood(values: Values) -> Floats:
            return np.asarray(log_densities(past.filtered(values, step), past.rates).sum(axis=0))

        generator = fitting_generator(sample.seed, f"exchange-rate/{sample.name}")
        found = posterior(PRIORS, log_likelihood, self.draws, generator)
        states = past.drawn_states(found.draws, step, generator)
        warnings = outlier_warnings(sample, np.diff(past.rates))
        if (volatility := found.centre["volatility"]) < _PEGGED:
            warnings.append(
                f"a volatility of {percent(volatility, 1)} suggests a peg, which the scenarios do "
                "not keep: the rate drifts with the two economies. Treat them as one currency."
            )
        return fit_of(found, ExchangeParameters, states, warnings)

    def filter(self, parameters: ExchangeParameters, sample: Sample) -> Filtered:
        past, step = self._history(sample, fitting=False), step_in_years(sample.series.frequency)
        found = past.filtered(values_of([parameters]), step)
        changes = np.diff(past.rates)
        normals = (changes[:, None] - found.predicted) / found.deviations
        return Filtered(
            state=past.state(found.parity[0]),
            dates=past.dates,
            observed=changes,
            unit="rate",
            predicted=found.predicted[:, 0],
            trajectory=past.interest,
            innovations=normals,
            log_densities=log_densities(found, past.rates)[:, 0],
            pit=normal_cdf(normals[:, 0]),
        )

    def filter_draws(
        self, draws: Sequence[ExchangeParameters], sample: Sample, generator: np.random.Generator
    ) -> Sequence[ExchangeState]:
        past, step = self._history(sample, fitting=False), step_in_years(sample.series.frequency)
        return past.drawn_states(values_of(draws), step, generator)

    def count_parameters(self, parameters: ExchangeParameters) -> int:
        return len(PRIORS)

    def columns(self, factor: ExchangeFactor) -> Sequence[Column]:
        exchange = Exchange(str(self.foreign), *self._cash())
        return [
            Column(factor.name, "price", role="exchange-rate", exchange=exchange),
            Column(f"{factor.name}_parity", "price", stored=False),
        ]

    def simulator(self, factor: ExchangeFactor, horizon: Horizon) -> Process:
        step, candidates = step_in_years(factor.frequency), Candidates(factor, horizon)
        law = _law(candidates.parameters, step)

        def open_block(block: Block) -> Advance:
            chosen = candidates.chosen(block)
            block.out[0, 0] = factor.state.rate
            block.out[1, 0] = candidates.states["parity"][chosen]
            cash, inflation = (
                (block.linked[home], block.linked[abroad])
                for home, abroad in (self._cash(), self._inflation())
            )
            inputs = cash, inflation, block.shocks[0]
            return partial(advance_exchange_rate, for_paths(law, chosen), step, *inputs, block.out)

        return open_block

    def in_history_units(
        self, factor: ExchangeFactor, simulated: Mapping[str, Floats], sample: Sample
    ) -> dict[str, Floats]:
        return {factor.name: simulated[factor.name]}

    def describe(self, factor: ExchangeFactor) -> Sequence[Table]:
        state = factor.state
        note = (
            f"One {self.foreign} costs {number(state.rate)} {self.currency} today, and "
            f"{number(state.parity)} at parity. It follows '{self.rates}' and '{self.inflation}' "
            f"against '{self.foreign_rates}' and '{self.foreign_inflation}'."
        )
        return [parameter_table(factor, _LABELS, note)]
