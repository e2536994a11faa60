"""Columns that are worked out from whole paths of others, once every factor has moved.

`FORMULAS` holds each kind of `project.derived` under its key in the spec. A builder checks what the
columns mean, and gives the new column's meaning and its formula. Portfolios and liabilities have
builders too, and all are worked out after the columns that they name.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

from esg.base.errors import InputError, Key, suggest, under_key
from esg.calibration.result import Calibration
from esg.models.columns import Column
from esg.models.stepping import Horizon
from esg.simulation.investments.currencies import (
    converted_index,
    exchange_rate,
    price_scale,
    route_for,
)
from esg.simulation.investments.holdings import (
    Formula,
    accumulation,
    find_prices,
    price_growth,
    prices_named,
)
from esg.simulation.investments.liabilities import LiabilityColumns
from esg.simulation.investments.portfolios import portfolio
from esg.simulation.investments.sections import LIABILITY_SUFFIXES, Liability, PortfolioSection
from esg.simulation.sections import DerivedSection, Recipes


@dataclass(frozen=True)
class Request:
    """One entry of `project.derived`, with the columns that it names."""

    name: str
    terms: Sequence[Column]
    section: DerivedSection
    calibration: Calibration
    columns: Mapping[str, Column]
    """All those that are worked out before it."""


@dataclass(frozen=True)
class DerivedColumn:
    column: Column
    formula: Formula
    key: Key
    """Where the spec asks for it."""


@dataclass(frozen=True)
class _Wanted:
    name: str
    key: Key
    reads: Sequence[str | None]
    build: Callable[[Mapping[str, Column]], tuple[Column, Formula]]


def derive_all(recipes: Recipes, calibration: Calibration, horizon: Horizon) -> list[DerivedColumn]:
    """In an order in which they can be worked out."""
    columns, found = calibration.columns(), []
    for wanted in _in_order(list(_wanted(recipes, calibration, horizon))):
        with under_key(*wanted.key):
            if wanted.name in columns:
                cause = f"the cube already has a column '{wanted.name}'"
                raise InputError(cause, "Choose another name.")
            columns[wanted.name], formula = wanted.build(columns)
        found.append(DerivedColumn(columns[wanted.name], formula, wanted.key))
    return found


def derived_columns(recipes: Recipes, calibration: Calibration) -> dict[str, Column]:
    """What each derived column means."""
    horizon = Horizon(1, calibration.frequency, calibration.today)
    return {item.column.name: item.column for item in derive_all(recipes, calibration, horizon)}


def _wanted(recipes: Recipes, calibration: Calibration, horizon: Horizon) -> Iterator[_Wanted]:
    later = {name for name, recipe in recipes.items() if isinstance(recipe, DerivedSection)}
    for name, recipe in recipes.items():
        if isinstance(recipe, DerivedSection):
            # Among themselves, the entries of `project.derived` keep the order of the spec.
            reads = [term for term in (*recipe.formula()[1], recipe.by) if term not in later]
            build = partial(_derive, name, recipe, calibration)
            yield _Wanted(name, ("project", "derived", name), reads, build)
            later.remove(name)
        elif isinstance(recipe, PortfolioSection):
            mix = partial(portfolio, name, recipe, calibration=calibration, horizon=horizon)
            yield _Wanted(name, ("portfolios", name), recipe.holdings, mix)
        else:
            yield from _of_liability(name, recipe, calibration, horizon)


def _of_liability(
    name: str, liability: Liability, calibration: Calibration, horizon: Horizon
) -> Iterator[_Wanted]:
    key, make = ("liabilities", name), LiabilityColumns(name, liability, calibration, horizon)
    paid, matched, assets, ratio = (f"{name}_{suffix}" for suffix in LIABILITY_SUFFIXES)
    yield _Wanted(name, key, [liability.indexed_to], make.value)
    yield _Wanted(paid, key, [name], make.paid)
    yield _Wanted(matched, key, [paid], make.matched)
    if liability.assets:
        yield _Wanted(assets, key, [paid, liability.assets], make.assets)
        yield _Wanted(ratio, key, [assets], make.funding_ratio)


def _in_order(wanted: Sequence[_Wanted]) -> list[_Wanted]:
    """As they are listed, but each after those that it reads."""
    by_name = {item.name: item for item in wanted}
    ordered: list[_Wanted] = []

    def add(item: _Wanted, waiting: tuple[str, ...]) -> None:
        if item.name in waiting:
            circle = " reads ".join((*waiting[waiting.index(item.name) :], item.name))
            cause = f"it is worked out from itself ({circle})"
            raise InputError(cause, "Name another column, or rename it.", key=item.key)
        if item not in ordered:
            for name in item.reads:
                if name in by_name:
                    add(by_name[name], (*waiting, item.name))
            ordered.append(item)

    for item in wanted:
        add(item, ())
    return ordered


def _derive(
    name: str, section: DerivedSection, calibration: Calibration, columns: Mapping[str, Column]
) -> tuple[Column, Formula]:
    kind, names = section.formula()
    for term in names:
        if term not in columns:
            raise InputError(f"there is no column '{term}' before it", suggest(term, columns))
    terms = [columns[term] for term in names]
    return FORMULAS[kind](Request(name, terms, section, calibration, columns))


def _difference(request: Request) -> tuple[Column, Formula]:
    first, second = request.terms
    if first.unit != second.unit:
        raise _unsuitable(request, "columns of one kind")
    unit = "number" if first.unit == "index" else first.unit
    column = replace(_shared_meaning(request), unit=unit)
    return column, lambda known: known[first.name] - known[second.name]


def _real_rate(request: Request) -> tuple[Column, Formula]:
    nominal, inflation = _rates(request)
    column = replace(_shared_meaning(request), real=True, maturity=nominal.maturity)
    return column, lambda known: (1 + known[nominal.name]) / (1 + known[inflation.name]) - 1


def _price_index(request: Request) -> tuple[Column, Formula]:
    (rate,) = _rates(request)
    column = Column(request.name, "index", role="price-index", currency=rate.currency)
    return column, price_growth(rate, request.calibration, request.section.smooth).index


def _account(request: Request) -> tuple[Column, Formula]:
    (rate,) = _rates(request)
    if rate.growth:
        cause = f"'{rate.name}' is the growth of an index, and no rate of interest"
        raise InputError(cause, "Use 'price_index' for that index.")
    growth = accumulation(rate, request.calibration)
    column = Column(
        request.name, "index", role="cash", currency=rate.currency, real=rate.real, income=True
    )
    return column, lambda known: growth.whole(known[rate.name])


def _deflate(request: Request) -> tuple[Column, Formula]:
    (nominal,) = request.terms
    if nominal.unit not in ("index", "price"):
        raise _unsuitable(request, "an index or a price, or use 'real_rate'")
    if nominal.real:
        raise InputError(f"'{nominal.name}' is in today's money already", "Name a nominal column.")
    if request.section.by:
        with under_key("by"):
            measure = prices_named(request.section.by, request.columns)
    else:
        measure = find_prices(nominal.currency, request.columns, request.calibration, "by")
    prices = price_growth(measure, request.calibration).index
    column = replace(nominal, name=request.name, role=None, maturity=None, real=True, stored=True)
    return column, lambda known: known[nominal.name] / prices(known)


def _convert(request: Request) -> tuple[Column, Formula]:
    """An index still starts at 1, and a price is multiplied by the exchange rate."""
    (local,), currency, hedge = request.terms, str(request.section.to), request.section.hedge
    if local.unit != "index" and (hedge or local.unit != "price"):
        raise _unsuitable(request, "an index" if hedge else "an index or a price")
    if not (route := route_for(local, currency, request.columns)):
        cause = f"'{local.name}' is in {local.currency or 'the only currency'} already"
        raise InputError(cause, "Name a column whose factor has another 'currency'.")
    column = Column(request.name, local.unit, currency=currency, income=local.income)
    if local.unit == "price":
        scale = price_scale(route, request.columns)
        return column, lambda known: scale * known[local.name] * exchange_rate(route, known)
    return column, lambda known: converted_index(known[local.name], route, hedge, known)


def _same_as(request: Request) -> tuple[Column, Formula]:
    """The original keeps the role, so that a search by role finds one column."""
    (original,) = request.terms
    column = replace(original, name=request.name, role=None, stored=True)
    return column, lambda known: known[original.name]


FORMULAS: dict[str, Callable[[Request], tuple[Column, Formula]]] = {
    "difference": _difference,
    "real_rate": _real_rate,
    "price_index": _price_index,
    "same_as": _same_as,
    "account": _account,
    "deflate": _deflate,
    "convert": _convert,
}


def _rates(request: Request) -> Sequence[Column]:
    if any(term.unit != "rate" for term in request.terms):
        raise _unsuitable(request, "rates")
    return request.terms


def _shared_meaning(request: Request) -> Column:
    """A rate, with whatever both terms have in common."""
    first, second = request.terms
    per_step = first.grows_per_step and first.growth == second.growth
    return Column(
        request.name,
        "rate",
        aggregate=first.aggregate if first.aggregate == second.aggregate else "last",
        growth=first.growth if per_step else None,
        currency=first.currency if first.currency == second.currency else None,
    )


def _unsuitable(request: Request, wanted: str) -> InputError:
    listed = ", ".join(f"{term.name}: {term.unit}" for term in request.terms)
    return InputError(f"it cannot be made from these ({listed})", f"Name {wanted}.")
