"""G2++ beside QuantLib's: its fit to 64 swaptions, and its paths."""

import tempfile
from pathlib import Path

import numpy as np
import QuantLib as ql

from esg.history.market.loading import load_market
from esg.history.market.sections import MarketSection
from esg.models.valuation.rate_parameters import fit_to_swaptions
from esg.simulation.engine import Simulation
from tests.benchmarks.harness import faster, race
from tests.models.valuation import cases, peer

PATHS = 10_000
YEARS = 50


def markets():
    """The reference quotes if they are at hand, or else the example's."""
    if not cases.MARKET.is_dir():
        swaptions = cases.synthetic("swaptions")
        yield "synthetic", {"date": "2025-12-31", "curve": cases.CURVE, "swaptions": swaptions}
        return
    for date, currency, index in cases.REFERENCE_DAYS:
        yield f"{currency} {date}", cases.reference_market(date, currency, index)


def quantlib_fit(market):
    """Levenberg-Marquardt from QuantLib's own start. Returns a function that gives its RMSE."""
    handle, quotes = peer.handle_of(market.curve), market.swaptions
    model, index = ql.G2(handle), peer.index_on(handle)
    engine, helpers = ql.G2SwaptionEngine(model, 6.0, 16), []
    each = zip(quotes.expiries, quotes.tenors, quotes.volatilities, strict=True)
    for expiry, tenor, volatility in each:
        terms = (ql.Period(int(years), ql.Years) for years in (expiry, tenor))
        quote = ql.QuoteHandle(ql.SimpleQuote(volatility))
        legs = (index, ql.Period(1, ql.Years), peer.YEARS_EXACTLY, peer.YEARS_EXACTLY, handle)
        error = ql.BlackCalibrationHelper.RelativePriceError
        helpers.append(
            ql.SwaptionHelper(*terms, quote, *legs, error, ql.nullDouble(), 1, ql.Normal)
        )
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(), ql.EndCriteria(1000, 100, 1e-8, 1e-8, 1e-8))

    def rmse():
        ratios = np.array([helper.modelValue() / helper.marketValue() for helper in helpers])
        return 1e4 * np.sqrt(np.mean((quotes.volatilities * (ratios - 1)) ** 2))

    return rmse


def calibration(name, section):
    market, found = load_market(MarketSection.model_validate(section), Path()), {}
    quotes = market.swaptions
    times = race(
        lambda: found.update(ours=fit_to_swaptions(market.curve, quotes, 2, None, {})[0]),
        lambda: found.update(theirs=quantlib_fit(market)),
        repeats=3,
        peer_repeats=1,
    )
    errors = quotes.on(market.curve).volatilities(found["ours"].short_rate()) - quotes.volatilities
    ours, theirs = 1e4 * np.sqrt(np.mean(errors**2)), found["theirs"]()
    row = faster(f"Constant `g2`, 64 swaptions, {name}", "QuantLib G2", times, 5)
    row.result += f", RMSE {ours:.2f} bp against {theirs:.2f}"
    row.met &= bool(ours <= theirs + 0.02)
    return row


def quantlib_paths(steps, years, paths, keep):
    """With `keep`, its two factors are read into an array, which QuantLib does value by value."""
    uniforms = ql.UniformRandomSequenceGenerator(2 * steps, ql.UniformRandomGenerator(1))
    generator = ql.GaussianMultiPathGenerator(
        ql.G2Process(0.6, 0.012, 0.04, 0.009, -0.6),
        list(ql.TimeGrid(years, steps)),
        ql.GaussianRandomSequenceGenerator(uniforms),
        False,
    )
    kept = np.empty((2, paths, steps + 1), np.float32)
    for path in range(paths):
        sample = generator.next()
        if keep:
            factors = sample.value()
            for factor in range(2):
                kept[factor, path] = list(map(factors[factor].value, range(steps + 1)))


def simulation(frequency, steps, workers, keep, paths=PATHS):
    """QuantLib draws two normals a step, for the two factors, on one thread.

    We draw four, because the exact deflator needs two more, and always keep four float32 arrays:
    the factors, the deflator and cash. So the rows without `keep` favour QuantLib, and most of its
    time in those with `keep` goes on handing values to Python.
    """
    with tempfile.TemporaryDirectory() as folder:
        rates = cases.G2 | {"maturities": []}
        fitted = cases.calibrated(Path(folder), {"rates": rates}, frequency=frequency)
    times = race(
        lambda: Simulation(fitted, steps, 1).run(paths, workers, np.float32),
        lambda: quantlib_paths(steps, YEARS, paths, keep),
        peer_repeats=2,
    )
    threads = "1 thread" if workers == 1 else f"{workers} threads"
    work = f"`g2`, {paths:,} × {steps} {frequency} steps: factors, deflator and cash, {threads}"
    fate = "read into an array" if keep else "discarded"
    return faster(work, f"QuantLib's path generator: factors only, {fate}, 1 thread", times, 10)


def rows():
    for name, section in markets():
        yield calibration(name, section)
    for frequency, steps in (("annual", YEARS), ("monthly", 12 * YEARS)):
        yield simulation(frequency, steps, workers=1, keep=True)
        yield simulation(frequency, steps, workers=1, keep=False)
        yield simulation(frequency, steps, workers=2, keep=False)
