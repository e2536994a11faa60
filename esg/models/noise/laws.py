"""The heavy-tailed noise laws: members of the generalised hyperbolic family.

A law's name alone asks for a fit. With its parameters it has a shape, which a factor uses
standardised to mean 0 and variance 1, and an option study uses as typed.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, ClassVar, Self

from pydantic import model_validator

from esg.base.errors import InputError
from esg.base.records import KeyProblem, optional
from esg.models.noise.protocol import Noise, NoiseFit

if TYPE_CHECKING:
    from esg.base.arrays import Floats
    from esg.maths.distributions.fitting import Family, LawFit
    from esg.maths.distributions.hyperbolic import Hyperbolic
    from esg.maths.random import Stream

_FAR_DEVIATION = 1.5
_VAGUE_DEVIATION = 0.3  # its standard error, as a share of itself


_DELTA = "The scale of the centre. A small alpha times delta gives heavy tails."


class HeavyTails(Noise):
    alpha: float | None = optional(None, "The rate at which the tails fall.", gt=0, le=1e9)
    beta: float | None = optional(None, "The asymmetry, between -alpha and alpha. By default 0.")
    mu: float | None = optional(None, "The location. It changes neither scenarios nor prices.")

    fixed_order: ClassVar[float | None] = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_fixed_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        fixed = {"lambda": cls.fixed_order, "delta": 0}
        for key in fixed:
            if key in given and key not in cls._keys():
                raise KeyProblem(
                    key,
                    f"this law fixes it at {fixed[key]:g}. Remove the key, or use the law "
                    "generalised-hyperbolic.",
                )
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = self.model_dump()
        needed = [key for key in self._keys() if key not in ("beta", "mu")]
        has_shape = len(given) > 1
        for key in needed:
            if has_shape and key not in given:
                raise ValueError(
                    f"the key '{key}' is missing. Give {', '.join(needed)} and beta, or none of "
                    "them to have the law fitted."
                )
        if self.alpha is not None and abs(self.beta or 0.0) >= self.alpha:
            raise KeyProblem("beta", f"it must lie strictly within alpha, {self.alpha:g}, of 0.")
        return self

    @classmethod
    def _keys(cls) -> list[str]:
        return [item.alias or name for name, item in cls.model_fields.items() if name != "law"]

    @property
    def complete(self) -> bool:
        return self.alpha is not None

    @property
    def family(self) -> Family:
        from esg.maths.distributions.fitting import Family

        return Family(self.fixed_order, "delta" not in self._keys())

    def distribution(self) -> Hyperbolic:
        from esg.maths.distributions.hyperbolic import Hyperbolic

        if self.alpha is None:
            raise InputError(
                f"the {self.law} noise has no shape, and nothing here fits one",
                f"Give its {', '.join(self._keys())}.",
            )
        order = self.fixed_order or getattr(self, "order", 0.0)
        delta = getattr(self, "delta", 0.0)
        return Hyperbolic(order, self.alpha, self.beta or 0.0, delta, self.mu or 0.0)

    def standardised(self) -> Hyperbolic:
        return _standardised(self)

    def shaped(self, law: Hyperbolic) -> Self:
        """The same family with the parameters of `law`."""
        values = vars(law) | {"lambda": law.order}
        return self.replace(**{key: float(values[key]) for key in self._keys()})

    def fit(self, residuals: Floats) -> NoiseFit:
        from esg.maths.distributions.fitting import fit_law
        from esg.maths.estimation.optimise import standard_errors

        family = self.family
        found = fit_law(family, residuals, self.distribution() if self.complete else None)
        spread = float(residuals.std())
        names = ["order" if key == "lambda" else key for key in self._keys()]

        def reported(point: Floats) -> list[float]:
            law = vars(family.law(point[2:]))
            return [spread * point[0], spread * math.exp(point[1]), *(law[key] for key in names)]

        mean, deviation, *shape = standard_errors(found.covariance, found.optimum.point, reported)
        return NoiseFit(
            self.shaped(found.law),
            found.mean,
            found.deviation,
            list(self._warnings(found, spread, len(residuals))),
            {
                "mean": mean,
                "deviation": deviation,
                "noise": dict(zip(self._keys(), shape, strict=True)),
            },
            found.optimum.status(),
        )

    def _warnings(self, found: LawFit, spread: float, count: int) -> Iterator[str]:
        gain = found.log_likelihood + count * (
            math.log(spread) + math.log(2 * math.pi * math.e) / 2
        )
        noise, on_bound = f"the {self.law} noise", found.optimum.at_bound
        if not found.optimum.converged:
            yield f"the fit of {noise} did not converge ({found.optimum.stopped}). Try another law."
        if self.complete:
            return
        if gain < self.count_parameters():
            yield (
                f"{noise} gains {gain:.1f} log-likelihood points over the normal law for "
                f"{self.count_parameters()} more parameters, so its shape means little. "
                "Use 'noise: normal'."
            )
        elif on_bound[2]:
            yield (
                f"the residuals are one-sided: beta / alpha of {noise} is held at its bound, "
                f"{found.law.beta / found.law.alpha:.2f}. Check the series, or try another law."
            )
        elif on_bound[3:].any():
            held = f"lambda {found.law.order:.3g}, delta gamma {found.law.mixing.zeta:.3g}"
            yield f"the shape of {noise} is held at a bound ({held}). Compare it with another law."
        if not 1 / _FAR_DEVIATION < (ratio := found.deviation / spread) < _FAR_DEVIATION:
            yield (
                f"{noise} has {ratio:.2f} times the standard deviation of the residuals, and so "
                "will the scenarios. Look for outliers or repeated values, or try another law."
            )
        elif (error := math.sqrt(abs(found.covariance[1, 1]))) > _VAGUE_DEVIATION:
            yield (
                f"the deviation of {noise} has a standard error of {100 * error:.0f} %: it rests "
                "on tails that the data barely show. Try another law, or a longer window."
            )

    def count_parameters(self) -> int:
        return len(self._keys()) - 2

    def log_density(self, scores: Floats) -> Floats:
        return self.standardised().log_density(scores)

    def cdf(self, scores: Floats) -> Floats:
        return self.standardised().cdf(scores)

    def quantile(self, levels: Floats) -> Floats:
        return self.standardised().quantile(levels)

    def log_moment(self, scale: Any) -> Any:
        found = self.standardised().log_moment(scale)
        return found if found.ndim else float(found)

    def esscher(self, omega: float) -> NoiseFit:
        law = self.standardised().esscher(omega)
        return NoiseFit(self.shaped(law.standardised()), *law.mean_and_deviation())

    def loading(self) -> float:
        return self.standardised().loading()

    def mixing(self, stream: Stream, rows: int) -> tuple[Floats, Floats]:
        from esg.maths.distributions.sampling import shift_and_scale

        return shift_and_scale(self.standardised(), stream, rows)


@functools.lru_cache(maxsize=256)
def _standardised(noise: HeavyTails) -> Hyperbolic:
    return noise.distribution().standardised()


class Nig(HeavyTails):
    """Normal inverse Gaussian noise."""

    delta: float | None = optional(None, _DELTA, gt=0, le=1e9)
    fixed_order = -0.5


class HyperbolicNoise(HeavyTails):
    """Hyperbolic noise, whose log-density is a hyperbola."""

    delta: float | None = optional(None, _DELTA, gt=0, le=1e9)
    fixed_order = 1.0


class VarianceGamma(HeavyTails):
    """Variance gamma noise."""

    order: float | None = optional(
        None,
        "The shape of the gamma variance. A small one gives heavy tails.",
        alias="lambda",
        gt=0,
        le=1e9,
    )


class GeneralisedHyperbolic(HeavyTails):
    """The family that holds the other laws as cases or limits."""

    delta: float | None = optional(None, _DELTA, gt=0, le=1e9)
    order: float | None = optional(
        None, "-0.5 gives the NIG law and 1 the hyperbolic.", alias="lambda", ge=-100, le=100
    )
