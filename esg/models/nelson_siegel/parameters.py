"""A curve's parameters and state, of one shape for all five dynamics. Rates are decimals."""

from __future__ import annotations

import base64
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    Field,
    ValidationError,
    WrapValidator,
    model_validator,
)

from esg.base.arrays import Floats
from esg.base.records import Count, KeyProblem, NonNegative, Positive, Record, is_absent
from esg.maths.autoregression.vector import VectorAutoregression
from esg.maths.curves.conventions import maturities_in_years
from esg.maths.curves.lstm import Shape
from esg.models.factor import Factor
from esg.models.maturities import Maturities
from esg.models.parts.drivers.records import DrivenParameters, DrivenState, Effect


def either(expected: str) -> WrapValidator:
    """One message for a union, in place of one for each of its members."""

    def check(given: Any, handler: Any) -> Any:
        try:
            return handler(given)
        except ValidationError:
            raise ValueError(f"'{given}' cannot be used. Give {expected}.") from None

    return WrapValidator(check)


def _rows(given: Any) -> Any:
    flat = isinstance(given, list | tuple) and given and not isinstance(given[0], list | tuple)
    return [given] if flat else given


Decay = Annotated[float, Field(gt=0, le=100)]
Sizes = Annotated[tuple[Annotated[Count, Field(le=1024)], ...], Field(max_length=8)]
Triple = tuple[float, float, float]
Matrix = tuple[Triple, Triple, Triple]

_ONE_OR_MORE = BeforeValidator(_rows, json_schema_input_type=Triple | tuple[Triple, ...])
_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


class TrainedNetwork(Record):
    """The three factors' networks, and the residuals that their scenarios draw on."""

    hidden: Annotated[Sizes, Field(min_length=1)] = Field(description="Units of each LSTM layer.")
    dense: Sizes = Field(description="Units of each ReLU layer.")
    lookback: Count = Field(description="The past steps that a network reads.")
    output: Literal["correction", "level"] = Field(description="What a network gives.")
    low: Triple = Field(description="Each factor's least value in training.")
    span: tuple[Positive, Positive, Positive] = Field(description="Its range in training.")
    scale: Triple = Field(description="The change in a factor for an output of 1.")
    weights: str = Field(description="Little-endian 32-bit floats in base 64, factor by factor.")
    residuals: Annotated[tuple[Triple, ...], Field(min_length=2)] = Field(
        description="Quantiles of the decorrelated residuals, at normal scores from -4 to 4."
    )

    @property
    def shape(self) -> Shape:
        return Shape(self.hidden, self.dense)

    def unpacked(self) -> Floats:
        """(3, weights)."""
        packed = base64.b64decode(self.weights, validate=True)
        return np.frombuffer(packed, "<f4").astype(np.float64).reshape(3, self.shape.size)

    @model_validator(mode="after")
    def _check(self) -> Self:
        try:
            whole = bool(np.isfinite(self.unpacked()).all())
        except ValueError:
            whole = False
        if not whole:
            raise KeyProblem("weights", "they do not fit the layers. Calibrate again.")
        return self


class CurveEffect(Effect):
    on_mean: Triple = Field(description="On level, slope and curvature, per unit of the driver.")

    per_state: ClassVar[tuple[str, ...]] = ()


class CurveParameters(DrivenParameters):
    """Triples run over level, slope and curvature. The dynamics are per step."""

    decay: Decay = Field(alias="lambda", description="Per year.")
    maturities: Annotated[Maturities, Field(min_length=1)] = Field(description="The history's.")
    intercept: Triple = Field(description="The constant of each factor's equation.")
    coefficients: Annotated[tuple[Matrix, ...], Field(min_length=1, max_length=60)] = Field(
        description="A matrix for each lag, with a row for each factor's equation."
    )
    sigma: tuple[NonNegative, NonNegative, NonNegative] = Field(
        description="The standard deviation of each factor's shock."
    )
    correlation: Matrix = Field(
        _IDENTITY, description="Of the shocks, for the likelihood. Scenarios follow `dependence`."
    )
    errors: tuple[Positive, ...] = Field(
        (), description="Each yield's standard deviation about the curve. By default 10 bp."
    )
    direct: tuple[tuple[Triple, Triple], ...] = Field(
        (), description="The intercepts and slopes of the direct forecast of each step from 1."
    )
    rank: Annotated[int, Field(ge=0, le=3)] | None = Field(
        None, description="The long-run relations of a `vecm`."
    )
    persistence: Annotated[float, Field(gt=0, le=1)] = Field(
        1.0, description="Below 1, the effect of a shock also fades by this factor at each step."
    )
    network: TrainedNetwork | None = Field(None, description="The networks of an `lstm`.")
    effects: tuple[CurveEffect, ...] = Field(
        (), exclude_if=is_absent, description="One for each of the factor's `drivers`."
    )

    in_unit: ClassVar[tuple[str, ...]] = ()
    correlation_matrices: ClassVar[tuple[str, ...]] = ("correlation",)
    constants: ClassVar[tuple[str, ...]] = ("direct", "persistence", "network")

    @property
    def linear(self) -> VectorAutoregression:
        return VectorAutoregression(np.array(self.intercept), np.array(self.coefficients))

    def count_equations(self) -> int:
        return 3

    def pushes(self, drivers: Floats) -> Floats:
        """(..., 3): what the drivers' values (..., drivers) add to a step of the factors."""
        return (drivers - self.centres()) @ self.mean_effects(3)

    @property
    def stepping(self) -> VectorAutoregression:
        """What deviations from the mean path follow."""
        return self.linear.damped(self.persistence)

    @property
    def is_steered(self) -> bool:
        """Whether the mean path is other than that of `stepping`."""
        return bool(self.direct) or self.persistence < 1

    @property
    def covariance(self) -> Floats:
        return np.outer(self.sigma, self.sigma) * self.correlation

    def noise_at(self, maturities: Floats) -> Floats:
        """The variance of a yield about the curve, at maturities in years."""
        known = maturities_in_years(self.maturities)
        variances, order = np.square(self.errors or [1e-3] * len(known)), known.argsort()
        return np.interp(maturities, known[order], variances[order])

    @property
    def memory(self) -> int:
        """The dates that one step reads."""
        return self.network.lookback if self.network else len(self.coefficients)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.errors) not in (0, len(self.maturities)):
            raise KeyProblem("errors", f"expected {len(self.maturities)}, one for each maturity.")
        if self.network and self.is_steered:
            raise KeyProblem("network", "it goes with neither 'direct' nor 'persistence'.")
        if self.effects and self.is_steered:
            raise KeyProblem("effects", "they go with neither 'direct' nor 'persistence'.")
        matrix = np.array(self.correlation)
        regular = np.allclose(matrix, matrix.T) and np.allclose(np.diag(matrix), 1)
        if not regular or np.linalg.eigvalsh(matrix)[0] <= 0:
            raise KeyProblem("correlation", "it is not a positive-definite correlation matrix.")
        if (root := self.linear.largest_root()) > 1 + 1e-6:
            raise KeyProblem(
                "coefficients",
                f"their largest root is {root:.6g}, so rates would explode. Bring it to 1 or less.",
            )
        return self


def shock_terms(covariance: Floats) -> dict[str, Any]:
    """The keys `sigma` and `correlation`, from the (3, 3) covariance of one step's shocks."""
    sigma = np.sqrt(np.diag(covariance))
    correlation = (covariance + covariance.T) / 2 / np.outer(sigma, sigma)
    np.fill_diagonal(correlation, 1.0)
    return {"sigma": sigma.tolist(), "correlation": correlation.tolist()}


def linear_terms(dynamics: VectorAutoregression) -> dict[str, Any]:
    """The keys `intercept` and `coefficients`."""
    coefficients = dynamics.coefficients + 0.0  # no negative zeros
    return {"intercept": dynamics.intercept.tolist(), "coefficients": coefficients.tolist()}


class CurveState(DrivenState):
    factors: Annotated[tuple[Triple, ...], Field(min_length=1), _ONE_OR_MORE] = Field(
        description="Level, slope and curvature on each date that the dynamics read, today's last."
    )
    curve: tuple[tuple[Positive, float], ...] = Field(
        (), description="What `anchor` matches: pairs of a maturity in years and a zero rate."
    )


CurveFactor = Factor[CurveParameters, CurveState]
