"""The keys of a `nelson-siegel` factor."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from esg.base.periods import Compounding, Frequency
from esg.base.records import Count, KeyProblem, Positive, Record
from esg.models.capabilities import LimitsEstimates
from esg.models.maturities import Maturities
from esg.models.nelson_siegel.parameters import (
    CurveParameters,
    CurveState,
    Decay,
    Sizes,
    either,
)
from esg.models.parts.drivers.model import DrivenModel

Dynamics = Literal["ar", "var", "kalman", "vecm", "lstm"]
Lags = Annotated[
    Annotated[Count, Field(le=60)] | Literal["aic", "hq", "sc"],
    either("a number of lags from 1 to 60, or aic, hq or sc"),
]
DecayChoice = Annotated[
    Decay | Literal["pooled", "average"], either("a rate per year up to 100, pooled or average")
]

_PAPER = {
    "hidden": (200, 200, 200),
    "dense": (60, 20),
    "output": "level",
    "dropout": 0.1,
    "loss": "mae",
    "epochs": 300,
    "validation": 0.1,
    "learning_rate": 0.001,
}
_APPLIES_TO = {
    "lags": ("ar", "var", "vecm"),
    "direct": ("ar",),
    "rank": ("vecm",),
    "trends": ("vecm",),
    "network": ("lstm",),
}

_TAKES_NO_DRIVERS = {
    "vecm": "neither Johansen's test nor the bound on the spread holds with them",
    "lstm": "each network reads only its own factor",
}


class Anchor(Record):
    """The curve that step 0 matches. `anchor: observed` takes the history's last."""

    file: str | None = Field(None, description="A curve by maturity, in place of the history's.")
    sheet: str | None = Field(None, description="The sheet, if the file is a workbook.")
    column: str | None = Field(None, description="Optional where the file has one curve.")
    unit: Literal["decimal", "percent"] = Field("decimal", description="What the file holds.")
    compounding: Compounding = Field("annual", description="That of the file's rates.")
    half_life: Positive = Field(1.0, description="The years in which the adjustment halves.")

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("sheet", "column", "unit", "compounding"):
            if not self.file and getattr(self, key) != type(self).model_fields[key].default:
                raise KeyProblem(key, "this describes a file. Add 'file', or remove it.")
        return self


class Network(Record):
    """One LSTM for each factor. `network: paper` is that of Belabbes and Firdaoussi."""

    hidden: Annotated[Sizes, Field(min_length=1)] = Field(
        (8,), description="The units of each LSTM layer."
    )
    dense: Sizes = Field((), description="The units of each ReLU layer after them.")
    lookback: Annotated[Count, Field(le=260)] = Field(5, description="The past steps it reads.")
    output: Literal["correction", "level"] = Field(
        "correction",
        description="A correction to an AR(1) forecast, or the next value through a sigmoid.",
    )
    dropout: Annotated[float, Field(ge=0, le=0.9)] = Field(
        0.0, description="The share of each LSTM layer's outputs dropped in training."
    )
    loss: Literal["mse", "mae"] = Field("mse", description="What training minimises.")
    epochs: Annotated[Count, Field(le=100_000)] = Field(200, description="The most passes.")
    patience: Count = Field(20, description="Passes with no better validation loss before a stop.")
    batch_size: Count = Field(32, description="The dates in each step of Adam.")
    learning_rate: Annotated[float, Field(gt=0, le=1)] = Field(0.005, description="Adam's step.")
    validation: Annotated[float, Field(gt=0, le=0.5)] = Field(
        0.2, description="The last share of the dates, which only decides when to stop."
    )


def preset(name: str, keys: dict[str, Any], written: Any, example: str) -> BeforeValidator:
    """Let one word stand for a mapping."""

    def expand(given: Any) -> Any:
        if isinstance(given, str) and given != name:
            raise ValueError(f"'{given}' cannot be used. Write {name}, or keys, as in {example}.")
        return keys if given == name else given

    return BeforeValidator(expand, json_schema_input_type=written)


AnyAnchor = Annotated[
    Anchor, preset("observed", {}, Anchor | Literal["observed"], "{file: curve.csv}")
]
AnyNetwork = Annotated[
    Network, preset("paper", _PAPER, Network | Literal["paper"], "{hidden: [16]}")
]


class CurveSettings(
    DrivenModel[CurveParameters, CurveState], LimitsEstimates[CurveParameters, CurveState]
):
    dynamics: Dynamics = Field("var", description="How level, slope and curvature move.")
    decay: DecayChoice | None = Field(
        None,
        alias="lambda",
        description="Per year; or `pooled` over all dates; or the `average` of each date's own. "
        "By default 0.7308 (0.0609 a month), and `kalman` estimates it.",
    )
    lags: Lags | None = Field(
        None, description="Lags in levels, or `aic`, `hq` or `sc`. By default 1; for `vecm`, `hq`."
    )
    direct: Annotated[Count, Field(le=1000)] | None = Field(
        None, description="With `ar`: forecast each of so many steps by a regression of its own."
    )
    rank: Annotated[int, Field(ge=0, le=3)] | None = Field(
        None, description="With `vecm`: the long-run relations. By default, by Johansen's test."
    )
    trends: Literal["bounded", "free"] | None = Field(
        None,
        description="With `vecm`: by default `bounded`, so that rates spread no more in 30 years "
        "than between two dates of the history. `free` leaves the common trends random walks.",
    )
    network: AnyNetwork | None = Field(None, description="With `lstm`: its shape and training.")
    explosive: Literal["bound", "refuse"] = Field(
        "bound", description="What to do with fitted dynamics that do not revert."
    )
    compounding: Compounding = Field(
        "continuous", description="That of the history's zero rates, and so of the cube's."
    )
    maturities: Maturities | None = Field(
        None, description="The zero rates in the cube. By default, the history's."
    )
    cash: bool = Field(False, description="Add a cash account, rolled at the one-step rate.")
    bonds: Maturities = Field(
        (), description="Add the total return of a zero-coupon bond kept at each maturity."
    )
    anchor: AnyAnchor | None = Field(None, description="Make step 0 match `observed`, or a file.")
    floor: Annotated[float, Field(gt=-0.25, lt=0.25)] | None = Field(
        None, description="The least zero rate, as a decimal. By default there is none."
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key, kinds in _APPLIES_TO.items():
            if getattr(self, key) is not None and self.dynamics not in kinds:
                owners = " or ".join(kinds)
                raise KeyProblem(key, f"this is for dynamics {owners}, not {self.dynamics}.")
        if self.drivers and self.dynamics in _TAKES_NO_DRIVERS:
            reason = _TAKES_NO_DRIVERS[self.dynamics]
            raise KeyProblem(
                "drivers",
                f"dynamics {self.dynamics} take none, since {reason}. Use ar, var or kalman, or "
                "model the curve's gap to a rate with 'over'.",
            )
        if self.drivers and self.direct:
            raise KeyProblem(
                "direct",
                "direct forecasts would override the drivers' effects. Remove one of them.",
            )
        if self.over and self.floor is not None:
            raise KeyProblem(
                "floor",
                f"it would bound each yield's gap to '{self.over}', not the yield. Remove 'floor', "
                "or use 'drivers' in place of 'over'.",
            )
        if "lambda" in self.fixed:
            raise KeyProblem(("fixed", "lambda"), "give it as the factor's own key 'lambda'.")
        if self.direct and self.lags not in (None, 1):
            raise KeyProblem("lags", "direct forecasts use one lag. Remove 'lags' or 'direct'.")
        if given := self.parameters:
            if (given.network is None) == (self.dynamics == "lstm"):
                raise KeyProblem("parameters", "'network' goes with 'dynamics: lstm', and only so.")
            if self.dynamics == "kalman" and (given.memory > 1 or given.linear.mean() is None):
                raise KeyProblem("parameters", "kalman takes one matrix, with no root of 1.")
            if isinstance(self.decay, float) and self.decay != given.decay:
                raise KeyProblem("lambda", f"the parameters say {given.decay}. Remove this key.")
            if self.state and len(self.state.factors) < given.memory:
                raise KeyProblem(
                    ("state", "factors"), f"the dynamics read {given.memory} dates. Give as many."
                )
        return self

    def limits(
        self, fitted: CurveParameters, frequency: Frequency
    ) -> Mapping[str, tuple[float, float]]:
        """What a fit around `fixed` values keeps, since the likelihood did not choose it."""
        kept = []
        if self.dynamics != "kalman" or self.decay:
            kept.append("decay")
        if self.dynamics != "kalman":
            kept += ["errors", "sigma", "correlation"]
        if self.dynamics in ("vecm", "lstm") or fitted.is_steered:
            kept += ["intercept", "coefficients"]
        return dict.fromkeys(kept, (0.0, 0.0))
