"""The formulas that a spec asks for, with the contents of its liabilities' files."""

from __future__ import annotations

from collections.abc import Iterator

from esg.base.errors import InputError, under_key
from esg.base.periods import STEPS_PER_YEAR
from esg.calibration.currencies import legs_among
from esg.calibration.result import Calibration
from esg.maths.curves.present_values import LONGEST_TERM
from esg.simulation.engine import Simulation
from esg.simulation.investments.sections import Liability, LiabilitySection, PortfolioSection
from esg.simulation.sections import Recipes
from esg.workflows.job import Job

_HIGH_FEE, _HIGH_SPREAD, _HIGH_INFLATION, _HIGH_FUNDING_RATIO = 0.1, 0.1, 0.25, 10.0
"""From these on, a number is more likely a percentage than the decimal that it is read as."""


def recipes_of(job: Job, calibration: Calibration) -> Recipes:
    spec, liabilities = job.spec, {}
    for name, section in spec.liabilities.items():
        with under_key("liabilities", name):
            liabilities[name] = _with_cash_flows(section, job, calibration)
    return {**spec.project.derived, **spec.portfolios, **liabilities}


def with_todays_values(recipes: Recipes, base: Calibration, stressed: Calibration) -> Recipes:
    """Each liability starts from the base's value, and so does the fund that is set against it.

    A view on the long run would otherwise revalue it today, and the fund would grow to match.
    """
    before, after = (Simulation(side, 1, 0, derived=recipes).run(8) for side in (base, stressed))
    found = dict(recipes)
    for name, recipe in recipes.items():
        if isinstance(recipe, Liability):
            old, new = float(before[name][:, 0].mean()), float(after[name][:, 0].mean())
            if old != new:
                found[name] = recipe.model_copy(update={"before_stress": old / new})
    return found


def likely_slips(recipes: Recipes, calibration: Calibration) -> Iterator[str]:
    """Warnings of settings that can be used, but are hardly what was meant."""
    for name, recipe in recipes.items():
        if isinstance(recipe, PortfolioSection):
            key = f"portfolios.{name}"
            yield from _if_percent(f"{key}.fee", recipe.fee, _HIGH_FEE)
            if (last := max(recipe.glide, default=0.0)) > LONGEST_TERM:
                yield f"{key}.glide: {last:g} is read as years from today, not as a calendar year."
            if recipe.hedge and not legs_among(calibration.columns().values()):
                yield f"{key}.hedge has no effect: no factor is an exchange rate."
        elif isinstance(recipe, Liability):
            key, growth = f"liabilities.{name}", recipe.expected_inflation or 0.0
            yield from _if_percent(f"{key}.spread", recipe.spread, _HIGH_SPREAD)
            yield from _if_percent(f"{key}.expected_inflation", growth, _HIGH_INFLATION)
            yield from _if_percent(
                f"{key}.funding_ratio", recipe.funding_ratio, _HIGH_FUNDING_RATIO
            )


def _if_percent(key: str, value: float, high: float) -> Iterator[str]:
    if abs(value) >= high:
        yield f"{key} is read as {100 * value:,g} %. For {value:g} %, write {value / 100:g}."


def _with_cash_flows(section: LiabilitySection, job: Job, calibration: Calibration) -> Liability:
    from esg.history.cash_flows import read_cash_flows

    assets, portfolios = section.assets, list(job.spec.portfolios)
    if assets is None and len(portfolios) == 1:
        assets = portfolios[0]
    if assets is None and section.funding_ratio != 1 and not job.spec.allocate:
        cause = "no assets are set against the liability"
        raise InputError(cause, "Name a portfolio under 'assets'.", key=("funding_ratio",))
    years, amounts = read_cash_flows(
        job.source.folder / section.file,
        section.column,
        section.sheet,
        calibration.today,
        STEPS_PER_YEAR[calibration.frequency],
        LONGEST_TERM,
        decimal=section.decimal,
        dates=section.dates,
        encoding=section.encoding,
    )
    keys = section.model_dump() | {"assets": assets}
    return Liability(**keys, years=tuple(years.tolist()), amounts=tuple(amounts.tolist()))
