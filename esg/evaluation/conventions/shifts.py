"""Checks of the capabilities that stresses and indexed liabilities use."""

from __future__ import annotations

import numpy as np

from esg.evaluation.conventions.failures import Violation
from esg.evaluation.conventions.trial import STEPS, Trial
from esg.models.capabilities import HasRealCurve, LagsPrices
from esg.models.shifts import Shift, TakesShifts
from esg.simulation.engine import Simulation

_SIZE = 0.002
_MATURITIES = np.array([0.5, 5.0, 40.0])


def shift(trial: Trial) -> None:
    """Today's yields, or the column of the factor's name, move by the size of a shift."""
    assert isinstance(trial.model, TakesShifts)
    moved = trial.with_factor(trial.model.shifted(trial.factor, Shift((_SIZE,))))
    after = Simulation(moved, STEPS, trial.seed).run(8)
    for column in trial.factor.stored_columns:
        if column.real or not (column.role == "yield" or column.name == trial.name):
            continue
        old, new = trial.paths[column.name][0, 0], after[column.name][0, 0]
        size = new / old - 1 if column.unit in ("index", "price") else new - old
        if not np.isclose(size, _SIZE, rtol=1e-3):
            raise Violation(f"a shift of {_SIZE} moves today's '{column.name}' by {size:.6g}")


def lagged_prices(trial: Trial) -> None:
    assert isinstance(trial.model, LagsPrices)
    year = trial.factor.steps_per_year
    inflation = np.full((3 * year + 1, 8), 0.03)
    index = trial.model.lagged_prices(trial.factor, inflation, 3)
    if index.shape != inflation.shape or (index[0] != 1).any():
        raise Violation("its lagged prices are not 1 today, or not (rows, paths)")
    if not np.allclose(index[-1] / index[-1 - year], 1.03):
        raise Violation("its lagged prices do not grow by 3 % a year when inflation stays at that")


def real_curve(trial: Trial) -> None:
    assert isinstance(trial.model, HasRealCurve)
    curve = trial.model.real_zero_rates(trial.factor, trial.horizon, _MATURITIES)
    rates = curve(trial.columns_in(trial.blocks()))
    if rates.shape != (len(_MATURITIES), STEPS + 1, 8) or not np.isfinite(rates).all():
        raise Violation("its real zero rates are not finite, or not (maturities, rows, paths)")
