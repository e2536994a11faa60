"""Paths by number. A path depends only on the seed, the calibration and its number."""

from __future__ import annotations

import functools
import threading
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from esg.base.arrays import Integers
from esg.base.errors import FitError
from esg.base.threads import thread_map
from esg.calibration.result import Calibration
from esg.maths.compiled.lanes import WIDTH
from esg.maths.random import Stream, derive_key
from esg.maths.recursions import copy_by_path
from esg.models.capabilities import StepsInPython
from esg.models.columns import Column
from esg.models.fitting import TYPED
from esg.models.stepping import Horizon
from esg.simulation.adjustment import Adjustment, Amounts
from esg.simulation.blocks import Workspace
from esg.simulation.plan import Plan
from esg.simulation.sections import Construction, Recipes
from esg.simulation.sobol import SobolShocks

Paths = dict[str, NDArray[Any]]
"""Regime and value columns by name, each (paths, steps + 1)."""

# A block's width in paths, and the most bytes that its arrays may take. Narrow blocks stay in the
# processor's cache; wide ones spread the cost of a Python call for every step. With a power of two,
# a path's rows would compete for the same few sets of the cache.
_NARROW = (200, 16 << 20)
_MANY_FACTORS = (200, 32 << 20)  # each block makes several Python calls for each factor
_LOOPING = (1000, 64 << 20)
_WIDE = (2048, 64 << 20)


class Simulation:
    """Safe to use from several threads, and to pickle."""

    def __init__(
        self,
        calibration: Calibration,
        steps: int,
        seed: int,
        *,
        derived: Recipes | None = None,
        antithetic: bool = False,
        parameter_uncertainty: bool = False,
        hidden: bool = False,
        sobol_points: int | None = None,
        construction: Construction = "bridge",
        adjustment: Amounts | None = None,
    ) -> None:
        """With `hidden`, the paths also hold the columns that a cube leaves out.

        With `sobol_points`, the shocks are from Sobol points, so many to each scrambling,
        which become paths by `construction`.
        `adjustment` is a martingale adjustment, from `match_prices`.
        """
        self.hidden = hidden
        self.calibration, self.steps, self.seed = calibration, steps, seed
        self.derived, self.antithetic = dict(derived or {}), antithetic
        self.horizon = Horizon(
            steps, calibration.frequency, calibration.today, parameter_uncertainty
        )
        self.plan = Plan(calibration, self.horizon, self.derived, hidden)
        self.sobol: SobolShocks | None = None
        if sobol_points:
            self.sobol = SobolShocks(
                self.plan.shocks, self.horizon, seed, sobol_points, construction
            )
        self.adjustment = Adjustment(adjustment, self.plan) if adjustment else None
        self.block_width = _block_width(self.plan)
        self._key = functools.cache(functools.partial(derive_key, seed))
        self._local = threading.local()

    def __reduce__(self) -> tuple[Any, ...]:
        amounts = self.adjustment.record() if self.adjustment else None
        return functools.partial(self._builder(), adjustment=amounts), ()

    def adjusted(self, amounts: Amounts) -> Simulation:
        return self._builder()(adjustment=amounts)

    def unadjusted(self) -> Simulation:
        return self._builder()() if self.adjustment else self

    def _builder(self) -> functools.partial[Simulation]:
        """With all of this one's arguments but the adjustment."""
        return functools.partial(
            Simulation,
            self.calibration,
            self.steps,
            self.seed,
            derived=self.derived,
            antithetic=self.antithetic,
            parameter_uncertainty=self.horizon.parameter_uncertainty,
            hidden=self.hidden,
            sobol_points=self.sobol.points if self.sobol else None,
            construction=self.sobol.construction if self.sobol else "bridge",
        )

    @property
    def columns(self) -> list[Column]:
        return list(self.plan.columns.values())

    def empty(self, paths: int, dtype: DTypeLike = np.float64) -> Paths:
        shape = (paths, self.steps + 1)
        regimes: Paths = {name: np.empty(shape, np.int32) for name in self.plan.chains}
        values = np.empty((len(self.plan.columns), *shape), dtype)
        return regimes | dict(zip(self.plan.columns, values, strict=True))

    def run(self, paths: int | Integers, workers: int = 1, dtype: DTypeLike = np.float64) -> Paths:
        """So many paths from number 0, or the paths with the given numbers, in memory."""
        numbers = np.arange(paths) if isinstance(paths, int) else paths
        out = self.empty(len(numbers), dtype)
        size = self.block_width * max(-(-len(numbers) // (self.block_width * workers)), 1)

        def fill(first: int) -> None:
            share = slice(first, first + size)
            self.fill(numbers[share], {name: values[share] for name, values in out.items()})

        thread_map(fill, range(0, len(numbers), size), workers)
        return out

    def fill(self, numbers: Integers, out: Paths) -> None:
        """Write the paths with these numbers into the first rows of `out`, on this thread."""
        width = min(self.block_width, -(-len(numbers) // WIDTH) * WIDTH)
        space = getattr(self._local, "space", None)
        if space is None or space.shape[1] < width:
            space = self._local.space = Workspace(self.plan, width)
        padded = np.zeros(space.shape[1], np.int64)

        def streams(purpose: str) -> Stream:
            return Stream.open(self._key(purpose), padded, antithetic=self.antithetic)

        draw = functools.partial(self.sobol.fill, padded, streams) if self.sobol else None
        with np.errstate(all="ignore"):
            for first in range(0, len(numbers), len(padded)):
                block = numbers[first : first + len(padded)]
                padded[: len(block)] = block
                for name, values in space.fill(streams, draw, self.adjustment):
                    target = out[name][first : first + len(block)]
                    limit = _limit(target.dtype)
                    if not copy_by_path(values, target, limit):
                        raise _overflow(
                            name, values[:, : len(block)], block, limit, self.calibration
                        )


@functools.cache
def _limit(dtype: np.dtype[Any]) -> Any:
    return float(np.finfo(dtype).max) if dtype.kind == "f" else int(np.iinfo(dtype).max)


def _block_width(plan: Plan) -> int:
    models = [member.factor.model for member in plan.members]
    if any(isinstance(model, StepsInPython) and model.steps_in_python() for model in models):
        widest, budget = _WIDE
    elif any(stage.stride for stage in plan.stages):
        widest, budget = _LOOPING
    elif len(models) > 8:
        widest, budget = _MANY_FACTORS
    else:
        widest, budget = _NARROW
    values = sum(
        (item.substeps.horizon if item.substeps else plan.horizon).steps
        * (len(item.shocks) + len(item.factor.columns))
        for item in plan.members
    )
    return max(min(widest, budget // (8 * values)) // WIDTH, 1) * WIDTH


def _overflow(
    name: str, values: NDArray[Any], numbers: Integers, limit: float, calibration: Calibration
) -> FitError:
    step, path = np.argwhere(~(np.abs(values) <= limit))[0]
    remedies = ["project fewer steps"]
    if np.isfinite(values).all():  # the arithmetic held, and only the stored precision is short
        remedies.insert(0, "set 'project.precision: float64'")
    if any(factor.status == TYPED for factor in calibration.factors.values()):
        remedies.insert(0, "check that typed parameters are decimals per step")
    remedy = ", or ".join(remedies)
    return FitError(
        f"'{name}' reaches {values[step, path]:.3g} at step {step} of path {numbers[path]}, "
        "which cannot be stored",
        f"{remedy[0].upper()}{remedy[1:]}.",
    )
