"""Whether an index includes its income, and the total return of one that does not."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from esg.base.arrays import Dates, Floats
from esg.base.errors import InputError
from esg.base.exhibits import Unit
from esg.base.records import KeyProblem, Record
from esg.history.series import Series
from esg.maths.distributions.normal import normal_cdf
from esg.models.capabilities import ContinuesHistory, HasColumnHistories, HasFindings, HasLongRun
from esg.models.columns import Column, Role
from esg.models.economy.following import step_in_years
from esg.models.economy.income_split import (
    HIGHEST_YIELD,
    IncomeSplit,
    UsualReturns,
    open_split,
    split_columns,
)
from esg.models.economy.posterior import PosteriorModel
from esg.models.factor import Factor
from esg.models.fitting import Filtered, Sample
from esg.models.links import OffersRoles
from esg.models.parts.returns import prices_of
from esg.models.protocol import P, S
from esg.models.shifts import KeepsIncome
from esg.models.stepping import Advance, Block, in_turn

_WITH_INCOME = re.compile(
    r"total ?returns?|\b(tr|tri|nr|gr|ntr|gtr|gross|net|returns?|accumulation|dax|gdaxi)\b"
    r"|\b(sx5t|sx5gt|sp500tr|spxt)\b"
)
_PRICE_INDICES = re.compile(
    r"price ind(ex|ices)|stoxx|\b(sx5e|djes50i?|gspc|spx|fchi|ixic|djia?|n225|hpi|csushpi\w*)\b"
    r"|\b(s ?p ?500|s p comp|ftse|cac ?(40)?\b|nasdaq|nikkei|topix|dow jones|case shiller)"
    r"|(house|home|property) prices?"
)
_PRICE_COLUMNS = re.compile(r"(?<!adj )(?<!adjusted )\b(close|prices?|dernier|cl[oô]ture)\b")


def price_index_sign(sample: Sample) -> str | None:
    """What shows that the series leaves its income out, if its column, file or source does."""
    reading = sample.history.readings.get(sample.series.name)
    if reading is None:
        return None
    column = " ".join(reading.columns)
    names = {"column": column, "source": reading.source, "file": PurePath(reading.file).name}
    words = {place: re.sub(r"[\W_]+", " ", name.lower()) for place, name in names.items()}
    if any(_WITH_INCOME.search(text) for text in words.values()):
        return None
    for place, text in words.items():
        if _PRICE_INDICES.search(text):
            return f"its {place}, '{names[place]}',"
    return f"its column, '{column}'," if _PRICE_COLUMNS.search(words["column"]) else None


def _switch(given: Any) -> Any:
    """`true` stands for the defaults, and `false` for no split."""
    if isinstance(given, bool | str | float | int):
        word = str(given).lower()
        if word not in ("true", "false"):
            raise ValueError(f"'{given}' cannot be used. Write true, or {{long_run: 0.03}}.")
        return {} if word == "true" else None
    return given


_AnySplit = Annotated[
    IncomeSplit | None, BeforeValidator(_switch, json_schema_input_type=IncomeSplit | bool | None)
]


def filtered_returns(
    state: Record,
    dates: Dates,
    returns: Floats,
    found: Floats,
    *,
    usual: Floats | float,
    earned: Floats | float = 0.0,
) -> Filtered:
    """From a filter of log returns beyond what the index `earned` by the column that it follows.

    `found` is (3, dates): the normal shocks, the log densities and the predicted means. `returns`
    and `usual`, the return without shocks, are (dates,).
    """
    normals, log_densities, means = found
    return Filtered(
        state=state,
        dates=dates,
        observed=returns + earned,
        unit="rate",
        predicted=means + earned,
        trajectory=np.add(usual, earned),
        innovations=normals[:, None],
        log_densities=log_densities,
        pit=normal_cdf(normals),
    )


class IndexModel(
    PosteriorModel[P, S],
    HasColumnHistories[P, S],
    ContinuesHistory[P, S],
    HasFindings[P, S],
    HasLongRun[P, S],
    KeepsIncome[P, S],
    OffersRoles,
):
    """A total-return index, 1 today."""

    income_yield: Annotated[float, Field(ge=0, le=0.25)] | None = Field(
        None,
        description="The history is a price index: add this income, as a decimal a year. "
        "0 says that the history already includes its income.",
    )
    income: _AnySplit = Field(
        None, description="Add the price and the income within the total return."
    )

    default_unit: ClassVar[Unit] = "index"
    reads_index: ClassVar[bool] = True
    role: ClassVar[Role]

    @model_validator(mode="after")
    def _check_split(self) -> Self:
        if self.income and not (self.income.long_run or self.income_yield):
            raise KeyProblem("income", "it needs a yield. Write it as {long_run: 0.03}.")
        return self

    def roles(self) -> Sequence[Role]:
        return (self.role,)

    def columns(self, factor: Factor[P, S]) -> Sequence[Column]:
        total = Column(factor.name, "index", role=self.role, income=self._has_income(factor))
        if not self.income:
            return [total]
        if total.income is False:
            raise InputError(
                "the series looks like a price index, which has no income to split off",
                "Add its 'income_yield', or write 'income_yield: 0' if it does include income.",
                key=("income",),
            )
        return [replace(total, income=True), *split_columns(factor.name)]

    def with_split(self, total: Advance, usual: UsualReturns, step: float, block: Block) -> Advance:
        """What advances the total return, and then any columns of `income`."""
        if not self.income:
            return total
        long_run = self.income.long_run or self.income_yield
        assert long_run
        return in_turn(total, open_split(self.income, long_run, step, usual, block.out))

    def after_price_shift(self, factor: Factor[P, S], size: float) -> Factor[P, S]:
        if not self.income:
            return factor
        today = self.income.today or self.income.long_run or self.income_yield
        assert today
        income = self.income.replace(today=min(today / (1 + size), HIGHEST_YIELD))
        return replace(factor, model=self.replace(income=income))

    def _has_income(self, factor: Factor[P, S]) -> bool | None:
        if self.income_yield is not None:
            return True
        return False if factor.details.get("lacks_income") else None

    def long_run_is_exact(self, factor: Factor[P, S]) -> bool:
        return False

    def lacks_income(self, sample: Sample) -> bool:
        """Whether the history is known to be a price index, and nothing is to be added."""
        return self.income_yield is None and price_index_sign(sample) is not None

    def findings(self, parameters: P, sample: Sample, filtered: Filtered) -> Mapping[str, Any]:
        return {"lacks_income": True} if self.lacks_income(sample) else {}

    def income_warnings(self, sample: Sample) -> list[str]:
        if not self.lacks_income(sample):
            return []
        return [
            f"{price_index_sign(sample)} shows the series to be a price index, so the scenarios "
            "leave out dividends or rent. Add them, as in 'income_yield: 0.03', or write "
            "'income_yield: 0' if the series does include them."
        ]

    def _income(self, series: Series, steps: int) -> Floats:
        """(steps,): what 1 has grown to by its income alone, from step 0."""
        rate = math.log1p(self.income_yield or 0.0) * step_in_years(series.frequency)
        return np.exp(rate * np.arange(steps))

    def total_index(self, sample: Sample) -> Series:
        prices = prices_of(sample)
        values = prices.values * self._income(prices, len(prices))
        return replace(prices, values=values, unit="index")

    def total_returns(self, sample: Sample) -> tuple[Dates, Floats]:
        """In logarithms, each dated by the end of its step."""
        index = self.total_index(sample)
        return index.dates[1:], np.diff(np.log(index.values))

    def column_histories(self, factor: Factor[P, S], sample: Sample) -> Mapping[str, Series]:
        return {factor.name: self.total_index(sample)}

    def in_history_units(
        self, factor: Factor[P, S], simulated: Mapping[str, Floats], sample: Sample
    ) -> dict[str, Floats]:
        series, total = sample.series, simulated[factor.name]
        index = total / self._income(series, total.shape[1])
        if series.transform is None:
            return {factor.name: index * series.values[-1]}
        return {factor.name: series.continued_as_returns(index)}
