"""The past of the scenarios' columns, and the scenarios as a continuation of a series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from esg.base.arrays import Floats
from esg.calibration.gaps import whole_curve_history
from esg.history.series import History, Series
from esg.models.capabilities import ContinuesHistory, HasColumnHistories, JoinsSeries
from esg.models.factor import Factor
from esg.models.fitting import Sample
from esg.models.protocol import FactorModel


def series_by_column(name: str, model: FactorModel, history: History) -> dict[str, Series]:
    """The factor's own series under the names of their columns. No fit is needed for these."""
    if isinstance(model, JoinsSeries):
        return {key: history[key] for key in model.joined_series() if key in history.series}
    series = history.series.get(model.main_series(name))
    if series is None:
        return {}
    if not series.labels:
        return {name: series}
    each = zip(series.column_names(name), series.values.T, strict=True)
    return {
        column: replace(series, values=values, labels=()).rows(~np.isnan(values))
        for column, values in each
    }


def column_histories(factor: Factor, sample: Sample) -> dict[str, Series]:
    """By name, each of the factor's columns whose past is known, in the column's own unit."""
    model = factor.model
    found = series_by_column(factor.name, model, (sample.whole or sample).history)
    for column in factor.columns:
        series = found.get(column.name)
        if series and column.unit == "index" and series.unit != "index":
            found[column.name] = replace(series.source or series, unit="index")
    if not isinstance(model, HasColumnHistories):
        return found
    own = model.column_histories(factor, sample)
    if not model.over:
        return found | dict(own)
    for column in factor.columns:
        if column.name in own:
            whole = whole_curve_history(column, own[column.name], sample.linked[model.over])
            if whole is not None:
                found[column.name] = whole
    return found


def in_history_units(
    factor: Factor, simulated: Mapping[str, Floats], sample: Sample
) -> dict[str, Floats]:
    """The columns of the factor's series as scenarios continue them, each (paths, steps + 1)."""
    model, sample = factor.model, sample.whole or sample
    if isinstance(model, ContinuesHistory):
        return model.in_history_units(factor, simulated, sample)
    series, name = sample.series, factor.name
    if series.labels or factor.columns[0].unit != "index":
        return {column: simulated[column] for column in series.column_names(name)}
    index = simulated[name]
    if series.transform is None:
        return {name: index * (series.values[-1] / index[:, :1])}
    return {name: series.continued_as_returns(index)}
