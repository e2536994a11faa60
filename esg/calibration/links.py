"""Which factor holds each column that another reads, and so the order of the factors."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from graphlib import CycleError

from esg.base.errors import InputError, suggest, under_key
from esg.base.graphs import Stage, reachable, stages
from esg.history.series import History
from esg.models.capabilities import JoinsSeries
from esg.models.columns import Column, Role
from esg.models.factor import Factor
from esg.models.links import FindsFactors, Link, NothingToFollowError, OffersRoles, links_of
from esg.models.protocol import FactorModel

Models = Mapping[str, FactorModel]


def models_of(factors: Mapping[str, Factor]) -> dict[str, FactorModel]:
    return {name: factor.model for name, factor in factors.items()}


def with_found_factors(models: Models, history: History) -> dict[str, FactorModel]:
    """The models, each naming the factors that it follows."""
    found = dict(models)
    for name, model in models.items():
        if isinstance(model, FindsFactors):
            others = {key: other for key, other in models.items() if key != name}
            with under_key("factors", name):
                find = partial(_only_factor_with, others, history, currency=model.currency)
                found[name] = model.following(find)
    return found


def _only_factor_with(
    models: Models, history: History, role: Role, key: str, /, currency: str | None = None
) -> str:
    """Where no model offers inflation, any factor on a year-on-year series may stand for it."""
    if role == "exchange-rate":
        models = {
            name: item
            for name, item in models.items()
            if isinstance(item, OffersRoles) and item.priced_currency() == currency
        }
    elif currency:
        models = {name: item for name, item in models.items() if item.currency in (currency, None)}
    candidates = [
        name
        for name, model in models.items()
        if isinstance(model, OffersRoles) and role in model.roles()
    ]
    if role == "inflation" and not candidates:
        for name, model in models.items():
            series = history.series.get(model.main_series(name))
            is_yearly = series is not None and series.growth == "yoy"
            if is_yearly and not model.reads_index and not isinstance(model, FindsFactors):
                candidates.append(name)
    if currency:
        candidates = [name for name in candidates if models[name].currency] or candidates
    if len(candidates) == 1:
        return candidates[0]
    if candidates:
        cause = f"it follows {role}, which several factors offer: {', '.join(candidates)}"
        raise InputError(cause, f"Name one, as in '{key}: {candidates[0]}'.")
    where, model_name = f" in {currency}" if currency else "", key.removeprefix("foreign_")
    raise NothingToFollowError(
        f"it follows {role}{where}, which no other factor offers",
        f"Add a factor with 'model: {model_name}', or name the one to follow with the key '{key}'.",
    )


def owner_of(link: Link, models: Models) -> str:
    """The factor that holds the linked column. A column's name begins with its factor's."""
    if link.factor in models:
        return str(link.factor)
    wanted = link.factor or link.name
    if link.factor is None:
        for name, model in models.items():
            if isinstance(model, JoinsSeries) and wanted in model.joined_series():
                return name
        if owners := [name for name in models if f"{wanted}_".startswith(f"{name}_")]:
            return max(owners, key=len)
    remedy = suggest(wanted, models)
    if link.key[:1] == ("drivers",):
        remedy += f" If it is a series and no factor, write {{series: {wanted}}}."
    what = "the factor" if link.factor else "the factor or column"
    raise InputError(f"it reads {what} '{wanted}', which does not exist", remedy, key=link.key)


def linked_column(link: Link, factors: Mapping[str, Factor]) -> Column:
    """The column that a link reads, once its factor is calibrated."""
    return column_in(factors[owner_of(link, models_of(factors))], link)


def column_in(owner: Factor, link: Link) -> Column:
    if link.column:
        found = [column for column in owner.columns if column.name == link.column]
    else:
        found = [column for column in owner.columns if column.role == link.role]
        if link.role == "inflation" and not found:
            found = [column for column in owner.columns if column.growth == "yoy"]
            found = found or _plain_rate(owner)
    if found:
        return found[0]
    names = [column.name for column in owner.stored_columns]
    if link.column:
        cause, remedy = f"has no column '{link.column}'", suggest(link.column, names)
    else:
        cause, remedy = f"offers no {link.role}", "Name another factor."
    raise InputError(f"factor '{owner.name}' {cause}", link.remedy or remedy, key=link.key)


def _plain_rate(owner: Factor) -> list[Column]:
    """Its one column, if that is a rate that a file or the spec may give as year on year."""
    first, *others = owner.stored_columns
    is_plain = first.unit == "rate" and not (first.role or others or owner.transform)
    return [first] if is_plain else []


def lags_between(models: Models) -> dict[str, dict[str, int]]:
    """For each factor, the fewest steps back at which it reads each other one."""
    lags: dict[str, dict[str, int]] = {name: {} for name in models}
    for name, model in models.items():
        links = links_of(model)
        with under_key("factors", name):
            for link in links.columns:
                owner = owner_of(link, models)
                lags[name][owner] = min(link.lag, lags[name].get(owner, link.lag))
            if links.chain:
                lags[name][owner_of(Link(factor=links.chain, key=("chain",)), models)] = 0
    return lags


def factor_stages(models: Models) -> list[Stage[str]]:
    """Each factor after those that it reads. Factors that read one another share a stage."""
    try:
        return stages(lags_between(models))
    except CycleError as error:
        raise same_step_loop(error.args[1][:0:-1], models) from None


def same_step_loop(loop: Sequence[str], models: Models) -> InputError:
    key, names = ("factors", loop[0]), ", ".join(loop)
    if all(links_of(models[name]).chain in loop for name in loop):
        cause = f"these factors take their chain from one another: {names}"
        return InputError(cause, "Give one of them a chain of its own.", key=key)
    if len(loop) == 1:
        cause = "it reads its own value at the same step"
    else:
        cause = f"{names} read one another at the same step, so none of them can move first"
    remedy = "Remove one of those links, or make it a driver with a 'lag' of 1 or more."
    return InputError(cause, remedy, key=key)


def working_order(models: Models) -> list[str]:
    return [name for stage in factor_stages(models) for name in stage.nodes]


def with_links(models: Models, name: str) -> dict[str, FactorModel]:
    """The factor called `name`, and every factor that it reads directly or through another."""
    needed = {name, *reachable(lags_between(models), name)}
    return {key: model for key, model in models.items() if key in needed}
