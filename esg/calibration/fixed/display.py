"""The held parameters beside what the data alone would give."""

from __future__ import annotations

from esg.base.exhibits import Table, number, percent
from esg.models.factor import Factor


def fixed_tables(factor: Factor) -> list[Table]:
    account = factor.details.get("fixed")
    if not account:
        return []
    rows = []
    for item in factor.parameters.numbers():
        if item.name in account["unrestricted"]:
            values = item.value, account["unrestricted"][item.name]
            in_percent = item.in_percent(factor.unit in ("rate", "index"))
            rows.append([item.name, *(percent(x, 3) if in_percent else number(x) for x in values)])
    cost = account["log_likelihood"] - (factor.log_likelihood or 0.0)
    effect = "raises" if cost < -0.005 else "lowers"
    note = f"Per {factor.parameter_period}. "
    note += f"Holding them {effect} the log-likelihood by {abs(cost):,.2f}."
    return [Table(f"{factor.name}: fixed", ["parameter", "held at", "if free"], rows, note)]
