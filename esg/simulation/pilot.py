"""Long-run views that no formula meets, corrected by a pilot simulation.

A view on a level is first met with its drivers held still. Where they move a chain's odds, say,
the scenarios settle elsewhere. So the level aims off by the gap that a pilot finds, a few times
over. The pilot has a size and a seed of its own, so the aim depends on the calibration alone.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from esg.base.arrays import Floats
from esg.base.exhibits import quantity
from esg.base.threads import thread_map
from esg.calibration.links import models_of, with_links
from esg.calibration.result import Calibration
from esg.calibration.views.apply import apply_views
from esg.calibration.views.long_run import at_long_run
from esg.calibration.views.record import AppliedView
from esg.calibration.views.sections import ViewsSection
from esg.simulation.engine import Simulation

_PATHS = 2048
_BATCH = 512
_STEPS = 2400
_ROUNDS = 4
_MISSED = 4
"""The standard errors between a view and the last pilot's mean that draw a warning."""


def meet_views(calibration: Calibration, section: ViewsSection, workers: int = 1) -> Calibration:
    """`apply_views`, and the correction. Parameter draws take the aim of the fitted values."""
    if not section.long_run:
        return apply_views(calibration, section)
    fitted = {name: replace(factor, draws=()) for name, factor in calibration.factors.items()}
    without_draws = replace(calibration, factors=fitted)
    viewed = apply_views(without_draws, section)
    records = viewed.views
    rough = [view.on for view in records if view.approximate and view.kind == "long_run"]
    if not rough:
        return apply_views(calibration, section)

    def aiming_at(aim: Floats) -> ViewsSection:
        aims = dict(zip(rough, aim.tolist(), strict=True))
        return section.replace(long_run=section.long_run | aims)

    wanted = np.array([section.long_run[name] for name in rough])
    aim = wanted
    tried: list[tuple[float, Floats, Floats, NDArray[np.bool_]]] = []
    for _ in range(_ROUNDS):
        if tried:  # the first round aims at the views themselves
            viewed = apply_views(without_draws, aiming_at(aim))
        means, errors = _settled_means(viewed, rough, workers)
        gaps = wanted - means
        tolerances = errors + 1e-3 * np.abs(wanted)
        tried.append((np.abs(gaps).max(), aim, means, np.abs(gaps) > _MISSED * tolerances))
        if (np.abs(gaps) <= tolerances).all():
            break
        aim = aim + gaps
    _, aim, means, missed = min(tried, key=lambda item: item[0])
    views = []
    for view in records:
        if view.kind == "long_run" and view.on in rough:
            place = rough.index(view.on)
            view = view.replace(aim=float(aim[place]))
            if missed[place]:
                view = _with_miss(view, float(means[place]))
        views.append(view)
    return replace(apply_views(calibration, aiming_at(aim)), views=tuple(views))


def _with_miss(view: AppliedView, mean: float) -> AppliedView:
    warning = (
        f"the view of {quantity(view.view, view.unit)} on {view.on} is not met: the scenarios "
        f"settle near {quantity(mean, view.unit)}. Check that it lies well above any floor."
    )
    return view.replace(warning=f"{view.warning} Also, {warning}" if view.warning else warning)


def _settled_means(
    calibration: Calibration, names: Sequence[str], workers: int
) -> tuple[Floats, Floats]:
    """The factors' means over the pilot's second half, and their standard errors."""
    pilot = Simulation(_needed(calibration, names), _STEPS, 0, antithetic=True)

    def by_path(first: int) -> Floats:
        paths = pilot.run(np.arange(first, first + _BATCH))
        return np.array([paths[name][:, _STEPS // 2 :].mean(axis=1) for name in names])

    means = np.hstack(thread_map(by_path, range(0, _PATHS, _BATCH), min(workers, 2)))
    pairs = means.reshape(len(names), -1, 2).mean(axis=2)
    return pairs.mean(axis=1), pairs.std(axis=1) / np.sqrt(pairs.shape[1])


def _needed(calibration: Calibration, names: Sequence[str]) -> Calibration:
    """Only the factors that act on the named columns, each starting from its long run."""
    models = models_of(calibration.factors)
    dependence = calibration.dependence
    owners = [*dependence.chains, *(calibration.owner(name).name for name in names)]
    read = {key for owner in owners for key in with_links(models, owner)}
    factors = at_long_run({name: calibration[name] for name in models if name in read})
    shocks = tuple(shock.name for item in factors.values() for shock in item.shocks)
    places = [dependence.shocks.index(name) for name in shocks]
    matrices = dependence.correlations[:, places][:, :, places]
    dependence = replace(dependence, shocks=shocks, correlations=matrices)
    return replace(calibration, factors=factors, dependence=dependence)
