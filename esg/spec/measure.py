"""What a spec's `measure` allows."""

from __future__ import annotations

from collections.abc import Mapping

from esg.base.records import KeyProblem
from esg.history.market.sections import MarketSection
from esg.models.capabilities import HasForwardPrices, Measure, measure_of
from esg.models.links import OffersRoles
from esg.models.market import FitsMarket, HeldAbroad
from esg.models.protocol import FactorModel

REAL_WORLD_SECTIONS = {
    "views": "a view would move the scenarios away from today's prices",
    "backtest": "risk-neutral scenarios are not forecasts",
    "select_states": "risk-neutral models have no regimes",
    "today": "today's values are those of the 'market' section",
    "allocate": "every asset earns the short rate in risk-neutral scenarios",
}
"""Each with the reason why it has no place under the risk-neutral measure."""


def check_measure(
    measure: Measure,
    market: MarketSection | None,
    factors: Mapping[str, FactorModel],
    written: list[str],
) -> None:
    """`written` names the sections that hold any setting."""
    priced: dict[str, FactorModel] = {
        name: model for name, model in factors.items() if isinstance(model, FitsMarket)
    }
    if measure == "real-world":
        remedy = "Set 'measure: risk-neutral'"
        for name, model in priced.items():
            cause = f"'{model.model}' gives risk-neutral scenarios only"
            raise KeyProblem(("factors", name), f"{cause}. {remedy}, or choose another model.")
        if market:
            raise KeyProblem("market", f"only risk-neutral models read it. {remedy}, or remove it.")
        return
    for name, model in factors.items():
        if measure_of(model) == "risk-neutral":
            continue
        if isinstance(model, HasForwardPrices):
            raise KeyProblem(("factors", name), "give this factor 'measure: risk-neutral' too.")
        raise KeyProblem(
            ("factors", name),
            f"the model '{model.model}' has no risk-neutral form. Use hull-white or g2 for rates, "
            "lognormal or heston for an asset, jarrow-yildirim for inflation, and "
            "foreign-currency for an exchange rate.",
        )
    for section in written:
        if section in REAL_WORLD_SECTIONS:
            raise KeyProblem(section, f"{REAL_WORLD_SECTIONS[section]}. Remove this section.")
    if priced:
        _check_market(market, priced)
    elif market and factors:
        raise KeyProblem("market", "no factor reads it. Add a 'hull-white' or 'g2' factor.")


def _check_market(market: MarketSection | None, priced: Mapping[str, FactorModel]) -> None:
    if market is None:
        raise KeyProblem("measure", "it needs today's prices. Add 'market', with a date and curve.")
    rates, read = [], set[str]()
    for name, model in priced.items():
        assert isinstance(model, FitsMarket)
        read.update(model.market_keys)
        if isinstance(model, OffersRoles) and "deflator" in model.roles():
            rates.append(name)
        if model.state is not None:
            raise KeyProblem(("factors", name, "state"), "it comes from the market. Remove it.")
        if model.fixed and model.parameters:
            cause = "the 'parameters' are typed, so there is no fit to hold any of them in"
            raise KeyProblem(("factors", name, "fixed"), f"{cause}. Remove one of the two.")
    if not rates:
        raise KeyProblem("factors", "nothing gives the deflator. Add 'hull-white' or 'g2'.")
    if len(rates) > 1:
        cause = f"'{rates[0]}' gives the deflator already, and a cube has one"
        raise KeyProblem(("factors", rates[1]), f"{cause}. Keep one of the two.")
    _check_currencies(priced, priced[rates[0]].currency)
    for key, quotes in market:
        if quotes and key != "date" and key not in read:
            raise KeyProblem(
                ("market", key), "no factor reads these quotes. Add one, or remove it."
            )


def _check_currencies(priced: Mapping[str, FactorModel], home: str | None) -> None:
    """`home` is that of the deflator. Every other currency needs an exchange rate to it."""
    foreign = {
        name: currency
        for name, model in priced.items()
        if isinstance(model, OffersRoles) and (currency := model.priced_currency())
    }
    for name, model in priced.items():
        if foreign and not model.currency:
            cause = "the scenarios have several currencies, and this factor states none"
            raise KeyProblem(("factors", name), f"{cause}. Give every factor a 'currency'.")
    for name, model in priced.items():
        if home is None or model.currency in (None, home):
            continue
        key = ("factors", name, "currency")
        if name in foreign or not isinstance(model, HeldAbroad):
            cause = f"this factor must be in {home}, the currency of market.curve"
            raise KeyProblem(key, f"{cause}. Only 'lognormal' and 'heston' can be in another.")
        if model.currency not in foreign.values():
            raise KeyProblem(
                key,
                f"market.curve is in {home}, and nothing prices {model.currency}. Add a "
                f"'foreign-currency' factor with 'foreign: {model.currency}'.",
            )
