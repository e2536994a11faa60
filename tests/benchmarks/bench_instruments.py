"""What linkers, coupon bonds and income add to the time of a projection."""

import tempfile
from functools import partial
from pathlib import Path

from tests.benchmarks.harness import Row, python, race
from tests.benchmarks.per_value import nanoseconds
from tests.support import ROOT

SPEC = ROOT / "configs" / "us.yaml"
ADDED = {
    "a real yield, a linker and equity's income": (
        "factors.rates.real=[10Y]",
        "factors.rates.linkers=[10Y]",
        "factors.equity.income={long_run: 0.03}",
    ),
    "10-year coupon bonds, nominal and linked": (
        "factors.rates.coupon_bonds=[10Y]",
        "factors.rates.coupon_linkers=[10Y]",
    ),
}


def projection(output, settings):
    changes = [part for setting in settings for part in ("--set", setting)]
    python("-m", "esg", "calibrate", SPEC, "--output", output, *changes)
    return partial(python, "-m", "esg", "project", SPEC, "--output", output, *changes)


def rows():
    with tempfile.TemporaryDirectory() as name:
        plain, full = Path(name) / "plain", Path(name) / "full"
        without = projection(plain, ())
        for label, settings in ADDED.items():
            times = race(projection(full, settings), without)
            mine, theirs = nanoseconds(times, (full, plain))
            yield Row(
                f"`esg project` with {label}, for each value written",
                "the same economy without them",
                f"{mine:.3g} ns",
                f"{theirs:.3g} ns",
                f"{mine / theirs:.2f}× the time",
                "within 1.5×",
                mine <= 1.5 * theirs,
            )
