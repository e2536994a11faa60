"""`lognormal`: an index that earns the short rate, with a volatility of its own by year.

An option to T sees the variance of the index over the bond that matures at T:

    integral from 0 to T of sigma(t)^2 + 2 rho sigma(t) b_1(t) + |b(t)|^2

where b is that bond's volatility. So the index's own volatility is found expiry by expiry.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from esg.base.arrays import Floats
from esg.base.errors import InputError
from esg.base.exhibits import Table, percent
from esg.base.records import KeyProblem, is_absent
from esg.history.market.options import OptionQuotes
from esg.history.market.sections import OptionsSection
from esg.maths.valuation.bonds import compound
from esg.maths.valuation.curve import DiscountCurve
from esg.maths.valuation.gaussian import GaussianRates, quadrature
from esg.models.factor import Factor
from esg.models.fitting import TYPED, Status
from esg.models.market import MarketFit, MarketSample, quotes_of
from esg.models.stepping import Advance, Block, Horizon, Process
from esg.models.valuation.assets import TradedIndex, with_quanto
from esg.models.valuation.base import times_of
from esg.models.valuation.display import fit_tables
from esg.models.valuation.volatility import IndexState, OwnVolatility

_LEAST = 0.01
_GREATEST = 1.5
_SUSPECT = 0.02
"""A typed volatility below this is more likely divided by 100 twice than meant."""
_SHOWN_YEARS = (1.0, 5.0, 10.0, 20.0, 30.0)


def _number_or_quotes(given: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    if given is None or isinstance(given, OptionsSection):
        return given
    if isinstance(given, dict):
        return OptionsSection.model_validate(given)
    try:
        volatility = float(str(given).removesuffix("%"))
    except ValueError:
        return OptionsSection.model_validate({"file": given})
    if str(given).endswith("%") or not 0 <= volatility <= _GREATEST:
        raise ValueError(f"'{given}' cannot be used. Give a decimal a year: 0.2 for 20 %.")
    return volatility


class IndexToday(IndexState):
    implied: tuple[tuple[float, float], ...] = Field(
        (), description="Pairs of an expiry in years and the model's Black volatility."
    )
    income: DiscountCurve | None = Field(None, exclude_if=is_absent)
    """The curve of a foreign currency."""


IndexFactor = Factor[OwnVolatility, IndexToday]


class LognormalIndex(TradedIndex[OwnVolatility, IndexToday]):
    volatility: Annotated[float | OptionsSection | None, WrapValidator(_number_or_quotes)] = Field(
        None,
        description="That of the return over cash, as a decimal a year. Or a file of implied "
        "volatilities, to be matched at the money.",
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.volatility is None and self.parameters is None:
            raise ValueError("give a 'volatility': a decimal a year, or a file of quotes.")
        if self.fixed:
            raise KeyProblem("fixed", "nothing is searched. Type the 'volatility' instead.")
        return self

    def fit_market(self, sample: MarketSample) -> MarketFit[OwnVolatility, IndexToday]:
        sample, (rates, correlation) = self.in_own_currency(sample), self.nominal(sample)
        parameters, status = self.parameters, TYPED
        quotes, warnings = [], list[str]()
        income = self.income_curve(sample, warnings)
        if isinstance(self.volatility, OptionsSection):
            quoted = self.read_quotes(sample, warnings, income).at_the_money()
            if parameters is None:
                parameters, status = _matched(quoted, rates, correlation, warnings), Status()
            modelled = [parameters.implied(years, rates, correlation) for years in quoted.expiries]
            quotes = self.beside_market(sample, quoted, np.array(modelled))
        elif self.volatility is not None:
            typed = OwnVolatility(sigma=(self.volatility,))
            if parameters not in (None, typed):
                cause = "the 'parameters' give another volatility"
                raise InputError(cause, "Keep one of the two.", key=("volatility",))
            parameters = typed
            if 0 < self.volatility < _SUSPECT:
                warnings.append(
                    f"a volatility of {self.volatility:g} is {100 * self.volatility:g} % a year, "
                    "which is very low. It is a decimal: write 0.2 for 20 %."
                )
        assert parameters is not None
        implied = tuple((y, parameters.implied(y, rates, correlation)) for y in _SHOWN_YEARS)
        state = IndexToday(implied=implied, income=income, quanto=self.quanto(sample))
        return MarketFit(parameters, state, status, quotes, warnings)

    def income_curve(self, sample: MarketSample, warnings: list[str]) -> DiscountCurve | None:
        return None

    def scaled(self, volatility: float) -> Self:
        given, _ = self.calibrated()
        parameters = given.replace(sigma=[volatility * sigma for sigma in given.sigma])
        quotes = self.volatility if isinstance(self.volatility, OptionsSection) else None
        return self.replace(parameters=parameters, volatility=quotes)

    def simulator(self, factor: IndexFactor, horizon: Horizon) -> Process:
        variances = factor.parameters.step_variances(times_of(horizon))[:, None]
        deviations = np.sqrt(variances)

        def open_block(block: Block) -> Advance:
            index, shocks, cash = block.out[-1], block.shocks[0], block.linked["cash"]
            index[0] = 1.0

            def advance(first: int, last: int) -> None:
                rows = slice(first, last)
                np.multiply(deviations[rows], shocks[rows], out=index[rows])
                index[rows] -= variances[rows] / 2
                compound(index, cash, first, last)

            return advance

        return with_quanto(open_block, factor.state, horizon)

    def main_shocks(
        self, factor: IndexFactor, horizon: Horizon, columns: Mapping[str, Floats]
    ) -> Floats:
        variances = factor.parameters.step_variances(times_of(horizon))[1:, None]
        moves = self.excess_returns(factor, columns) + variances / 2
        return np.asarray(moves / np.sqrt(np.where(variances > 0, variances, np.inf)))

    def describe(self, factor: IndexFactor) -> Sequence[Table]:
        given = factor.parameters
        rows = [
            [f"sigma from year {year:.3g}", percent(sigma)]
            for year, sigma in zip((0, *given.changes), given.sigma, strict=True)
        ]
        rows += [[f"implied at {year:g}Y", percent(value)] for year, value in factor.state.implied]
        note = "Sigma is the volatility of the return over cash. Options also see that of rates."
        own = Table(factor.title, ["parameter", "value"], rows, note)
        return [own, *fit_tables(factor.name, quotes_of(factor))]


class Lognormal(LognormalIndex):
    """A total-return index that earns the short rate, with a term structure of volatility."""

    model: Literal["lognormal"] = "lognormal"


def _matched(
    quoted: OptionQuotes, rates: GaussianRates, correlation: float, warnings: list[str]
) -> OwnVolatility:
    """Each expiry's variance is a quadratic in the volatility since the expiry before."""
    sigma: list[float] = []
    expiries, missed = quoted.expiries.tolist(), []
    for place, (expiry, deviation) in enumerate(zip(expiries, quoted.deviations, strict=True)):
        changes, start = tuple(expiries[:place]), expiries[place - 1] if place else 0.0
        so_far = OwnVolatility(sigma=(*sigma, 0.0), changes=changes)
        left = deviation**2 - so_far.implied(expiry, rates, correlation) ** 2 * expiry
        times, weights = quadrature(expiry, changes)
        bond = (weights * (times > start)) @ rates.bond_volatility(times, expiry)[:, 0]
        lean, length = correlation * bond / (expiry - start), expiry - start
        square = lean**2 + left / length
        root = max(square, 0.0) ** 0.5 - lean
        if square < 0 or root < _LEAST:
            missed.append(f"{expiry:.3g}")
        sigma.append(max(float(root), _LEAST))
    if missed:
        warnings.append(
            f"the fit is poor at {', '.join(missed)} years: rates and the earlier expiries already "
            "give more variance than is quoted, so the model's options are too dear there. Check "
            "the quotes, and the correlation with rates."
        )
    return OwnVolatility(sigma=tuple(sigma), changes=tuple(expiries[:-1]))
