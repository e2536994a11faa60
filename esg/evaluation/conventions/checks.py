"""Every check, by its name and the models that it applies to."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from esg.base.errors import EsgError
from esg.evaluation.conventions import capabilities, fitting, links, market, scenarios, shifts
from esg.evaluation.conventions.failures import ConventionError, NotApplicable, Violation
from esg.evaluation.conventions.trial import Trial
from esg.models import capabilities as can
from esg.models.links import LinearInLinks, OffersRoles
from esg.models.market import FitsMarket, HasDiscountCurve
from esg.models.protocol import FactorModel
from esg.models.shifts import TakesShifts

CHECKS: dict[str, tuple[type, Callable[[Trial], None]]] = {
    "names": (FactorModel, fitting.names),
    "shapes": (FactorModel, fitting.shapes),
    "no later data": (FactorModel, fitting.no_later_data),
    "repeatable fit": (FactorModel, fitting.repeatable_fit),
    "storage": (FactorModel, fitting.storage),
    "tables": (FactorModel, fitting.tables),
    "paths stand alone": (FactorModel, scenarios.paths_stand_alone),
    "step by step": (FactorModel, scenarios.step_by_step),
    "filter agrees with scenarios": (FactorModel, scenarios.filter_agrees_with_scenarios),
    "chain": (can.HasChain, capabilities.chain),
    "relabelled states": (can.HasChain, capabilities.relabelled_states),
    "chosen states": (can.ChoosesStates, capabilities.chosen_states),
    "own correlations": (can.MixesShocks, capabilities.own_correlations),
    "draws": (can.HasDraws, capabilities.draws),
    "moments": (can.HasMoments, capabilities.moments),
    "recovered shocks": (can.RecoversShocks, capabilities.recovered_shocks),
    "long run": (can.HasLongRun, capabilities.long_run),
    "curve": (can.HasCurve, capabilities.curve),
    "real curve": (can.HasRealCurve, shifts.real_curve),
    "lagged prices": (can.LagsPrices, shifts.lagged_prices),
    "shift": (TakesShifts, shifts.shift),
    "forward prices": (can.HasForwardPrices, capabilities.forward_prices),
    "forward process": (can.HasForwardProcess, capabilities.forward_process),
    "column histories": (can.HasColumnHistories, capabilities.column_histories),
    "continued history": (can.ContinuesHistory, capabilities.continued_history),
    "default state": (can.HasDefaultState, capabilities.default_state),
    "limits": (can.LimitsEstimates, capabilities.limits),
    "artefacts": (can.HasArtefacts, capabilities.artefacts),
    "without today": (can.ReadsToday, capabilities.without_today),
    "exhibits": (can.HasExhibits, fitting.exhibits),
    "present values": (FitsMarket, market.present_values),
    "repriced quotes": (FitsMarket, market.repriced_quotes),
    "main shocks": (FitsMarket, market.main_shocks),
    "today's curve": (HasDiscountCurve, market.todays_curve),
    "roles": (OffersRoles, links.roles),
    "linear step": (LinearInLinks, links.linear_step),
}


def run_checks(trial: Trial) -> list[str]:
    """The names of the checks that applied, if all of those pass."""
    name = trial.models[trial.name].model
    try:
        model = trial.model
    except EsgError:
        raise  # the spec or its data are at fault, and the message says how
    except Exception as error:
        raise ConventionError(name, {"calibration": _told(error)}) from error
    passed, failures, first_crash = [], {}, None
    for title, (capability, check) in CHECKS.items():
        if not isinstance(model, capability):
            continue
        try:
            with np.errstate(all="ignore"):
                check(trial)
        except NotApplicable:
            continue
        except Violation as violation:
            failures[title] = str(violation)
        except Exception as error:  # a model under test may raise anything
            failures[title], first_crash = _told(error), first_crash or error
        else:
            passed.append(title)
    if failures:
        raise ConventionError(name, failures) from first_crash
    return passed


def _told(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
