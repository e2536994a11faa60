"""`esg.plugin.check_model`: one factor of a spec, against the conventions of a model."""

from __future__ import annotations

from esg.base.errors import InputError, suggest
from esg.calibration.links import with_found_factors, with_links
from esg.evaluation.conventions.checks import run_checks
from esg.evaluation.conventions.trial import Trial
from esg.evaluation.selection.automatic import resolve_states
from esg.history.loading import load_history
from esg.history.market.loading import load_market
from esg.models.links import links_of
from esg.models.registry import MODELS
from esg.spec.loader import SpecLike, load_spec


def check_factor(given: SpecLike, name: str | None) -> list[str]:
    spec, source = load_spec(given)
    with source.blamed():
        if name is None and len(spec.factors) == 1:
            (name,) = spec.factors
        if name not in spec.factors:
            cause = f"there is no factor '{name}'" if name else "name the factor to check"
            raise InputError(cause, suggest(name or "", spec.factors), key=("factors",))
        MODELS.refuse_clash(spec.factors[name].model)
        files = [file for model in spec.factors.values() for file in links_of(model).files]
        history = load_history(spec.data, source.folder, files, warn=False)
        needed = with_links(with_found_factors(spec.factors, history), name)
        models, _ = resolve_states(needed, history, spec.select_states, seed=spec.seed, workers=1)
        market = load_market(spec.market, source.folder) if spec.market else None
        return run_checks(Trial(name, models, history, spec.seed, market))
