"""The series side by side, and the filter."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce

import numpy as np

from esg.base.arrays import Floats
from esg.base.calendar import reaches
from esg.base.errors import InputError
from esg.base.exhibits import Unit
from esg.maths.correlation import matrix_power, smallest_eigenvalue
from esg.maths.distributions.normal import normal_cdf, normal_log_density
from esg.maths.hmm.emissions import Equation
from esg.models.fitting import Filtered, Sample, outlier_warnings
from esg.models.multivariate_hmm.records import MultivariateParameters, ValuesAndRegime
from esg.models.parts.linear import noiseless_path, slope_bounds
from esg.models.parts.regimes import decode
from esg.models.parts.returns import prices_of


class JointHistory:
    """On the dates that all the series have. Arrays are (dates, series).

    `observed` holds levels, and log returns for the indices.
    """

    def __init__(self, names: Sequence[str], sample: Sample) -> None:
        self.samples = [replace(sample, series=sample.history[name]) for name in names]
        each = [item.series for item in self.samples]
        for series in each:
            if series.frequency != each[0].frequency:
                cause = f"'{series.name}' and '{each[0].name}' have different frequencies"
                raise InputError(cause, "Give them the same one.", key=("series",))
        dates = reduce(np.intersect1d, [series.dates for series in each])
        ends = (series.dates[-1] for series in each)
        if len(dates) < 2 or not reaches(dates[-1], max(ends), each[0].frequency):
            first = min(each, key=lambda series: series.dates[-1:].tolist())
            raise InputError(
                f"series '{first.name}' ends before the others, or shares no dates with them",
                "Bring it up to date, end the window earlier, or model it as a factor of its own.",
                key=("series",),
            )
        self.units: dict[str, Unit] = {n: s.unit for n, s in zip(names, each, strict=True)}
        levels = np.column_stack(
            [_levels(item)[item.series.dates.searchsorted(dates)] for item in self.samples]
        )
        self.compounds = np.array([unit == "index" for unit in self.units.values()])
        self.dates, self.before, self.changes = dates[1:], levels[:-1], np.diff(levels, axis=0)
        self.observed = np.where(self.compounds, self.changes, levels[1:])

    def equations(self) -> list[Equation]:
        bounds = slope_bounds(self.samples[0].series.frequency)
        each = zip(self.observed.T, self.before.T[..., None], self.compounds, strict=True)
        return [
            Equation(after, before[:, :0]) if compounds else Equation(after, before, bounds)
            for after, before, compounds in each
        ]

    def require(self, parameters: int) -> None:
        """Refuse series that cannot identify so many parameters between them."""
        for sample, changes in zip(self.samples, self.changes.T, strict=True):
            sample.require(changes, -(-parameters // len(self.samples)))
        if smallest_eigenvalue(np.asarray(np.corrcoef(self.changes.T))) < 1e-8:
            raise InputError(
                "one series follows exactly from the others, as a spread does from its two rates",
                "Leave it out, and add it to the cube under project.derived.",
                key=("series",),
            )

    def outliers(self) -> list[str]:
        each = zip(self.samples, self.changes.T, strict=True)
        return [f"in {s.series.name}, {text}" for s, c in each for text in outlier_warnings(s, c)]

    def today(self, probabilities: Floats) -> ValuesAndRegime:
        each = zip(self.units.items(), self.observed[-1], strict=True)
        values = {name: value for (name, unit), value in each if unit != "index"}
        shares = probabilities / probabilities.sum()
        return ValuesAndRegime(probabilities=shares.tolist(), values=values)

    def filter(self, parameters: MultivariateParameters) -> Filtered:
        for name, member in parameters.series.items():
            if member.unit != self.units[name]:
                raise InputError(
                    f"they are for a {member.unit}, and the series is a {self.units[name]}",
                    "Make their 'unit' agree.",
                    key=("parameters", "series", name),
                )
        intercept, slope, scale = parameters.terms().transpose(1, 2, 0)
        means = intercept + slope * self.before[:, None]
        scores, matrices = (
            (self.observed[:, None] - means) / scale,
            np.array(parameters.correlations),
        )
        shocks = np.einsum("jik,tjk->tji", matrix_power(matrices, -0.5), scores)
        densities = (normal_log_density(shocks) - np.log(scale)).sum(axis=-1)
        posterior, regimes = decode(
            parameters, densities - np.linalg.slogdet(matrices)[1] / 2, shocks
        )
        along = zip(
            intercept[regimes.viterbi].T, slope[regimes.viterbi].T, self.before[0], strict=True
        )
        return Filtered(
            state=self.today(posterior.filtered[-1]),
            dates=self.dates,
            observed=self.observed,
            unit="rate" if {*self.units.values()} <= {"rate", "index"} else "number",
            predicted=np.einsum("tj,tji->ti", posterior.predicted, means),
            trajectory=np.column_stack([noiseless_path(*terms) for terms in along]),
            innovations=shocks[np.arange(len(shocks)), regimes.viterbi],
            log_densities=posterior.log_predictive,
            pit=np.einsum("tj,tji->ti", posterior.predicted, normal_cdf(scores)),
            regimes=regimes,
            labels=tuple(self.units),
        )


def _levels(sample: Sample) -> Floats:
    if sample.series.unit != "index":
        return sample.values()
    return np.log(prices_of(sample).values[-len(sample.series) :])
