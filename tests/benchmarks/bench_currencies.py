import json
import tempfile
from pathlib import Path

import numpy as np
import yaml

from tests.benchmarks.per_value import against_thesis
from tests.models.credit.cases import CREDIT, ROWS
from tests.models.economy.cases import EQUITY, INFLATION, PROPERTY, RATES, TODAY
from tests.support import ROOT

PATHS, STEPS = 20_000, 360
SHOCKS = 3 * 5 + 2 + 2


def three_economies(folder):
    """A typed spec of 42 columns: three economies, two exchange rates, credit and a hedge."""
    curve = {"maturities": ["3M", "1Y", "5Y", "10Y"], "bonds": ["10Y"]}
    economy = {
        "inflation": {"parameters": INFLATION},
        "rates": {"parameters": RATES, "state": TODAY, **curve},
        "equity": {"parameters": EQUITY},
        "property": {"parameters": PROPERTY, "state": {"inflation": 0.025}},
    }
    factors = {
        f"{model}_{currency}": {"model": model, "currency": currency, **keys}
        for currency in ("USD", "EUR", "GBP")
        for model, keys in economy.items()
    }
    for foreign in ("EUR", "GBP"):
        typed = {"parameters": {"volatility": 0.1}, "state": {"rate": 1.2, "parity": 1.3}}
        factors[foreign] = {"model": "exchange-rate", "currency": "USD", "foreign": foreign} | typed
    funds = {"transitions": {"rows": ROWS}, "ratings": ["A"], "bonds": ["10Y"]}
    factors["credit"] = {"model": "credit", "currency": "USD", "parameters": CREDIT} | funds
    derived = {
        "hedged": {"convert": "equity_EUR", "to": "USD", "hedge": 1},
        "unhedged": {"convert": "equity_GBP", "to": "USD"},
    }
    spec = {
        "data": {"end": "2025-12"},
        "factors": factors,
        "dependence": {"correlations": (0.1 + 0.9 * np.eye(SHOCKS)).tolist()},
        "project": {"paths": PATHS, "steps": STEPS, "derived": derived},
    }
    (folder / "three.yaml").write_text(json.dumps(spec))
    return folder / "three.yaml"


def shipped_example(folder):
    """`world.yaml` at the thesis's size. It adds joint regimes and two portfolios."""
    spec = yaml.safe_load((ROOT / "configs" / "world.yaml").read_text(encoding="utf-8"))
    spec["project"] |= {"paths": PATHS, "steps": STEPS}
    (folder / "world.yaml").write_text(json.dumps(spec))
    return folder / "world.yaml"


def rows():
    with tempfile.TemporaryDirectory() as name:
        spec = three_economies(Path(name))
        yield against_thesis(
            "three economies and 42 columns", spec, Path(name), most_megabytes=1000
        )
        spec = shipped_example(Path(name))
        yield against_thesis("`world.yaml`, also 42 columns", spec, Path(name), most_megabytes=1000)
