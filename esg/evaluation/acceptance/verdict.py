"""The verdict, and the criteria behind it, as tables.

It answers two questions apart: a cube can be a faithful sample of a model of no possible economy.
"""

from __future__ import annotations

from collections.abc import Sequence

from esg.base.exhibits import Table, Unit, number, quantity
from esg.evaluation.acceptance.market_results import MarketConsistency
from esg.evaluation.acceptance.results import AppliedStandard, Judged, Validation, plausible


def verdict_table(found: Validation) -> Table:
    rows = [
        ["The cube matches its calibration", *_calibration_answer(found)],
    ]
    if found.market:
        rows.append(["It is market-consistent", *_market_answer(found.market)])
    if found.standards or found.cube.get("provenance", {}).get("measure") != "risk-neutral":
        rows.append(["The economy is plausible", *_plausibility_answer(found)])
    for standard in found.standards:
        own = [item for item in found.criteria if item.standard == standard.name]
        enforcement = "" if standard.enforced else "; not enforced"
        rows.append([f"It meets {standard.name}", _answer(own), _score(own) + enforcement])
    if own := [item for item in found.criteria if item.standard is None]:
        rows.append(["It meets the spec's own criteria", _answer(own), _score(own)])
    return Table(f"Validation: {_headline(found)}", ["claim", "verdict", "evidence"], rows)


def _headline(found: Validation) -> str:
    failures = _failed_tests(found)
    failures += sum(item.enforced and item.passed is False for item in found.criteria)
    if not found.passed:
        headline = f"FAILED, on {failures:,} {'count' if failures == 1 else 'counts'}"
    elif plausible(found.criteria) is False:
        headline = "passed, but the economy is not plausible"
    else:
        headline = "passed"
    bounded = [item for item in found.criteria if not item.advisory]
    if untested := sum(item.passed is None for item in bounded):
        headline += f", with {untested} of {len(bounded)} criteria not tested"
    return headline


def _failed_tests(found: Validation) -> int:
    flaws = sum(not item.passed for item in found.integrity)
    return flaws + sum(not item.passed for item in found.agreement)


def _calibration_answer(found: Validation) -> tuple[str, str]:
    if failures := _failed_tests(found):
        return "NO", f"it fails {failures:,} of the tests of integrity and agreement"
    if found.untested:
        return "not shown", "it is whole, and has too few paths for a statistical test"
    return "yes", f"it is whole, and agrees in {found.comparisons:,} comparisons"


def _market_answer(market: MarketConsistency) -> tuple[str, str]:
    holdings, quotes = market.martingales, market.repriced
    sound = sum(item.passed and item.column not in market.failed_steps for item in holdings)
    evidence = f"{sound} of {len(holdings)} martingale tests pass"
    if quotes:
        agreeing = sum(item.passed for item in quotes)
        evidence += f"; {agreeing} of {len(quotes)} quotes have the model's price"
    if market.adjustment:
        evidence += "; before adjustment"
    return "yes" if market.passed else "NO", evidence


def _plausibility_answer(found: Validation) -> tuple[str, str]:
    answer = plausible(found.criteria)
    if answer is None and not any(item.standard for item in found.criteria):
        return "not judged", "no standard was applied: see validate.standards"
    return {True: "yes", False: "NO", None: "not shown"}[answer], _score(found.criteria)


def _answer(criteria: Sequence[Judged]) -> str:
    verdicts = {item.passed for item in criteria if item.counts}
    if False in verdicts:
        return "NO"
    return "yes" if verdicts == {True} else "not shown"


def _score(criteria: Sequence[Judged]) -> str:
    bounded = [item for item in criteria if not item.advisory]
    misses = [item for item in bounded if item.passed is False]
    counts = {
        "missed": sum(not item.waived for item in misses),
        "missed and waived": sum(bool(item.waived) for item in misses),
        "not tested": sum(item.passed is None for item in bounded),
    }
    met = f"{sum(item.passed is True for item in bounded)} of {len(bounded)} criteria met"
    return ", ".join([met, *(f"{count} {what}" for what, count in counts.items() if count)])


def misses(found: Validation) -> list[list[str]]:
    """A name and a finding for each test that failed, and each criterion that counts and is missed.

    Those that fail the run come first.
    """
    rows = [[item.check, item.detail] for item in found.integrity if not item.passed]
    missed = [item for item in found.criteria if item.passed is False and item.counts]
    rows += [_miss(item) for item in missed if item.enforced]
    for test in found.agreement:
        if not test.passed:
            seen, expected = (quantity(x, test.unit, 3) for x in (test.observed, test.expected))
            step = "" if test.step is None else f" at step {test.step}"
            rows.append([f"{test.test} of {test.subject}", f"{seen}{step}, not {expected}"])
    return rows + [_miss(item) for item in missed if not item.enforced]


def _miss(item: Judged) -> list[str]:
    bounds = {"at least": item.min, "at most": item.max}
    wanted = [f"{side} {_bound(x, item.unit)}" for side, x in bounds.items() if x is not None]
    name = f"{item.standard}: {item.name}" if item.standard else item.name
    finding = f"{quantity(item.value, item.unit)}, and should be {' and '.join(wanted)}"
    return [name, f"{_verdict(item)}: {finding}"]


def criteria_tables(found: Validation) -> list[Table]:
    """One for each standard, and one of the spec's own criteria."""
    tables = []
    for standard in found.standards:
        own = [item for item in found.criteria if item.standard == standard.name]
        tables.append(_criteria_table(f"{standard.name}: {standard.title}", own, _about(standard)))
    if own := [item for item in found.criteria if item.standard is None]:
        tables.append(_criteria_table("Criteria", own, []))
    return tables


def _about(standard: AppliedStandard) -> list[str]:
    return [*standard.cautions, f"Source: {standard.source} {standard.note}".strip()]


def _criteria_table(title: str, criteria: Sequence[Judged], notes: Sequence[str]) -> Table:
    header = ["criterion", "verdict", "statistic", "value", "standard error", "min", "max"]
    rows = [
        [
            item.name,
            _verdict(item),
            item.statistic,
            quantity(item.value, item.unit),
            error_cell(item.standard_error, item.unit),
            _bound(item.min, item.unit),
            _bound(item.max, item.unit),
        ]
        for item in criteria
    ]
    if any(item.reference for item in criteria):
        header.append("for comparison")
        rows = [[*row, item.reference] for row, item in zip(rows, criteria, strict=True)]
    reasons = dict.fromkeys(item.not_tested for item in criteria if item.not_tested)
    lines = [f"Not tested: {reason}." for reason in reasons]
    lines += [f"Waived, {item.name}: {item.waived}" for item in criteria if item.waived]
    if any(item.marginal for item in criteria):
        lines.append(
            "A marginal value is within two standard errors of a bound, or has too few paths for "
            "a standard error: project more paths."
        )
    return Table(title, header, rows, "\n".join([*lines, *notes]))


def _verdict(item: Judged) -> str:
    """Only what fails the run is a FAIL."""
    if item.passed is None:
        return "not tested" if item.value is None else "reported"
    if item.passed:
        word = "pass"
    elif item.enforced:
        word = "FAIL"
    else:
        word = "MISS" if item.counts else "miss"
    remarks = {
        "advisory": item.advisory,
        "waived": item.waived and not item.passed,
        "marginal": item.marginal,
    }
    told = ", ".join(remark for remark, applies in remarks.items() if applies)
    return f"{word} ({told})" if told else word


def _bound(bound: float | None, unit: Unit) -> str:
    """With the digits that it was given."""
    if bound is None:
        return "-"
    return f"{100 * bound:g} %" if unit == "rate" else f"{bound:g}"


def error_cell(value: float | None, unit: Unit) -> str:
    return quantity(value, unit, 3) if unit == "rate" else number(value, 2)
