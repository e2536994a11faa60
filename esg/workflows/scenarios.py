"""The simulation that a spec asks for."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from esg.base.errors import InputError
from esg.base.feedback import log
from esg.calibration.result import Calibration
from esg.calibration.views.sections import ViewsSection
from esg.models.capabilities import takes_own_draws
from esg.models.market import FitsMarket
from esg.models.stepping import ReadsCalendar
from esg.simulation.adjustment import ADJUSTMENT
from esg.simulation.engine import Simulation
from esg.simulation.matching import match_portfolios, match_prices
from esg.simulation.mismatches import check_periods
from esg.simulation.pilot import meet_views
from esg.simulation.stresses.sections import StressSection
from esg.spec.measure import REAL_WORLD_SECTIONS
from esg.store.cube.layout import HOLIDAYS
from esg.store.cube.meaning import recorded_investments
from esg.workflows.calibrate import current_calibration, stored_calibration
from esg.workflows.investments import likely_slips, recipes_of, with_todays_values
from esg.workflows.job import Job
from esg.workflows.today import started_today


def prepare_simulation(
    job: Job, stored: str | Path | None = None, stress: StressSection | None = None
) -> tuple[Simulation, dict[str, Any]]:
    """The simulation, and the provenance of its paths. `stored` names a calibration file.

    Under a `stress`, the warnings that the base has given are not repeated.
    """
    spec, calibration = job.spec, current_calibration(job, stored)
    if spec.project.parameter_uncertainty:
        if stress is None:
            _warn_of_fixed_parameters(calibration)
    else:
        calibration = _without_spare_draws(calibration)
    calibration = started_today(job, calibration)
    recipes = recipes_of(job, calibration)
    if stress is None:
        calibration = meet_views(calibration, spec.views, job.workers)
    else:
        today, calibration = calibration, _under_stress(job, calibration, stress)
        if spec.liabilities and stress.views != ViewsSection():
            base = meet_views(today, spec.views, job.workers)
            recipes = with_todays_values(recipes, base, calibration)
    simulate = partial(
        Simulation,
        steps=spec.project.steps,
        seed=spec.seed,
        derived=recipes,
        antithetic=spec.project.antithetic,
        parameter_uncertainty=spec.project.parameter_uncertainty,
        sobol_points=spec.project.sobol_points,
        construction=spec.project.construction,
    )
    simulation = simulate(calibration)
    beyond_quotes = [
        f"{name}: {warning}"
        for name, factor in calibration.factors.items()
        if isinstance(factor.model, FitsMarket)
        for warning in factor.model.horizon_warnings(factor, simulation.horizon)
    ]
    mismatches = check_periods(recipes, calibration)
    for warning in (
        *simulation.plan.warnings,
        *calibration.measure_warnings,
        *mismatches,
        *likely_slips(recipes, calibration),
        *beyond_quotes,
    ):
        if stress is None:
            log.warning(warning)
    provenance = job.provenance("cube", stored_calibration(job, stored)) | {
        "project": spec.project.model_dump(mode="json"),
        "measure": calibration.measure,
        "views": [view.model_dump(mode="json") for view in calibration.views],
        "calibration": dict(calibration.provenance),
        **recorded_investments(recipes),
    }
    if spec.project.martingale_adjustment:
        # Under a stress, the prices to return are those just after it.
        after_jumps = simulate(replace(calibration, jumps={})) if calibration.jumps else simulation
        amounts = match_prices(after_jumps, spec.project.paths, job.workers)
        amounts = match_portfolios(simulation, amounts, spec.project.paths, job.workers)
        simulation, provenance[ADJUSTMENT] = simulation.adjusted(amounts), amounts
    models = [factor.model for factor in calibration.factors.values()]
    reads_calendar = any(isinstance(model, ReadsCalendar) for model in models)
    if calibration.frequency == "business-daily" and not reads_calendar:
        provenance[HOLIDAYS] = True
    return simulation, provenance


def _under_stress(job: Job, calibration: Calibration, stress: StressSection) -> Calibration:
    from esg.simulation.stresses.shifting import stressed

    spec = job.spec
    originals = {name: item.same_as for name, item in spec.project.derived.items()}
    views = stress.views_over(spec.views, originals)
    if spec.measure == "risk-neutral" and any(value for _, value in views):
        raise InputError(REAL_WORLD_SECTIONS["views"], "Use 'shift'.", key=("views",))
    viewed = meet_views(calibration, views, job.workers)
    for view in viewed.views:
        if view.warning and view.on in {*stress.views.long_run, *stress.views.expected_return}:
            log.warning(view.warning)
    return stressed(viewed, stress, originals)


def _warn_of_fixed_parameters(calibration: Calibration) -> None:
    if fixed := [name for name, factor in calibration.factors.items() if not factor.draws]:
        log.warning(
            f"parameter uncertainty leaves out {', '.join(fixed)}: typed parameters, and some "
            "models, have no draws. Every path takes the same parameters there."
        )


def _without_spare_draws(calibration: Calibration) -> Calibration:
    factors = {
        name: item if takes_own_draws(item.model) else replace(item, draws=())
        for name, item in calibration.factors.items()
    }
    return replace(calibration, factors=factors)
