"""The spec's `select_states` and `backtest` sections."""

from __future__ import annotations

import math
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from esg.base.periods import LastDay
from esg.base.records import Count, KeyProblem, Name, Record, as_list, is_absent
from esg.evaluation.backtest.economy.sections import EconomySection
from esg.models.protocol import FactorModel
from esg.models.registry import AnyModel

MAX_CANDIDATES = 500

Criterion = Literal["bic", "aic", "log-score", "validation-mse", "trace"]


Choices = Annotated[tuple[Any, ...], Field(min_length=1)]


class SelectStatesSection(Record):
    """The sizes of a model to compare. Every combination of the listed values is fitted."""

    factor: Name | None = Field(
        None, description="By default `dependence.regimes`, or the first factor that has states."
    )
    model: AnyModel | None = Field(None, description="The model to size, if not the factor's own.")
    states: Annotated[tuple[Count, ...], Field(min_length=1)] | None = Field(
        None, description="Numbers of regimes. 1 to 5 if nothing else is searched."
    )
    lags: Choices | None = Field(None, description="Values of the model's `lags`.")
    hidden_units: Choices | None = Field(None, description="Values of the model's `hidden_units`.")
    grid: dict[str, Choices] = Field({}, description="Values of any other key of the model.")
    criterion: Criterion = Field("bic", description="What the recommendation goes by.")
    holdout: Annotated[float, Field(ge=0, le=0.5)] = Field(
        0.2,
        description="The last share of the history, kept out of a second fit to give the log "
        "score and the validation MSE. With 0 there is no second fit.",
    )

    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The values to try, by the model's key."""
        named = {"states": self.states, "lags": self.lags, "hidden_units": self.hidden_units}
        return {key: values for key, values in named.items() if values} | self.grid

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in self.grid:
            if key in ("states", "lags", "hidden_units"):
                raise KeyProblem(("grid", key), "this has a key of its own. Move it beside 'grid'.")
            if key in ("model", "series", "parameters", "state"):
                problem = "this cannot be searched. Compare it in a backtest."
                raise KeyProblem(("grid", key), problem)
        if (count := math.prod(map(len, self.axes().values()))) > MAX_CANDIDATES:
            raise ValueError(f"there are {count:,} combinations. List at most {MAX_CANDIDATES}.")
        if self.criterion in ("log-score", "validation-mse") and not self.holdout:
            raise KeyProblem("holdout", f"'{self.criterion}' needs held-out data. Raise it from 0.")
        return self


class BacktestSection(Record):
    """Forecasts from past dates. Lengths are in steps of `data.frequency`."""

    factor: Name | None = Field(
        None, description="By default `dependence.regimes`, or the first factor."
    )
    train: Annotated[Count, Field(ge=2)] | None = Field(
        None, description="The length of a training window. By default, half of the history."
    )
    test: Count | None = Field(
        None,
        description="The steps to forecast from each origin. By default three years, or a quarter "
        "of what follows the first window if that is less.",
    )
    step: Count | None = Field(None, description="The steps between origins. By default, `test`.")
    window: Literal["sliding", "expanding"] = Field(
        "sliding", description="An expanding window starts at `train` steps and keeps them all."
    )
    models: dict[Name, AnyModel] = Field(
        {}, max_length=50, description="The models to compare, by name. By default the factor's."
    )
    paths: Annotated[Count, Field(ge=20, le=1_000_000)] = Field(
        5000, description="The paths behind each forecast."
    )
    parameter_uncertainty: bool | None = Field(
        None,
        description="Each path takes its own draw of the parameters. By default, as `project`.",
    )
    replay: Annotated[
        tuple[LastDay, ...],
        Field(max_length=20),
        BeforeValidator(as_list, json_schema_input_type=str | list[str]),
    ] = Field((), description="Past dates to project from with the full-sample parameters.")
    economy: EconomySection | None = Field(
        None, exclude_if=is_absent, description="Score all the factors together, over decades."
    )

    @property
    def scores_one_factor(self) -> bool:
        """Beside `economy`, only if a key asks for it."""
        asked = self.factor, self.models, self.train, self.test, self.step, self.replay
        return self.economy is None or any(asked)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.window == "expanding" and not self.scores_one_factor:
            raise KeyProblem(
                "window", "this is for one factor's backtest. Name the 'factor', or remove it."
            )
        return self

    def every_model(self) -> list[FactorModel]:
        """Those that the section adds to the spec's factors."""
        rivals = self.economy.rivals.values() if self.economy else ()
        return [*self.models.values(), *(m for rival in rivals for m in rival.factors.values())]
