"""One pass over a cube, a few parts at a time, that feeds every test."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from esg.base.arrays import Floats, Integers
from esg.base.errors import FitError
from esg.base.feedback import progress
from esg.base.memory import reuse_freed_memory
from esg.evaluation.acceptance.agreement import Gain, MeasuredClaim, z_limit
from esg.evaluation.acceptance.checklist import Checklist
from esg.evaluation.acceptance.convergence import RunningEstimates
from esg.evaluation.acceptance.integrity import Flaws, listing_flaws, read_part
from esg.evaluation.acceptance.market_proof import MarketProof
from esg.evaluation.acceptance.probes import build_probes
from esg.evaluation.acceptance.replicates import Replicates
from esg.evaluation.acceptance.results import Validation, plausible
from esg.evaluation.acceptance.sections import ValidateSection
from esg.evaluation.acceptance.standards import Standard
from esg.maths.samples.running import Sums, added
from esg.maths.samples.scramblings import Scramblings
from esg.simulation.executors import read_ahead
from esg.store.cube.meaning import Meanings
from esg.store.cube.reader import Columns, StoredCube

FRESH_PATHS = 4096
_BATCH_PATHS = 512
_BATCH_VALUES = 1 << 17
"""Of one column. Batches of this size stay in the processor's cache."""


@dataclass
class _Reading:
    """All that is kept of one part."""

    flaws: Flaws
    sums: Sequence[Sums] = ()
    measured: Sequence[Floats] = ()
    last: Sequence[Any] = ()
    steps_in_regime: Any = 0


class Judge:
    def __init__(
        self,
        cube: StoredCube,
        meanings: Meanings,
        section: ValidateSection,
        standards: Sequence[Standard],
        workers: int,
    ) -> None:
        reuse_freed_memory()
        self.cube, self.layout, self.workers = cube, cube.layout, workers
        self.significance, self.paired = section.significance, cube.layout.antithetic
        self.criteria = Checklist(section, standards, meanings)
        self.simulation = meanings.simulation()
        with np.errstate(all="ignore"):
            unadjusted = self.simulation.unadjusted()
            self.probes, self.simulated = build_probes(unadjusted, self.layout.precision)
            self.market = MarketProof(self.simulation, self.layout)
        self.probes += self.market.probes.values()
        self.claims = [claim for probe in self.probes for claim in probe.claims]
        self.replicates: Replicates | None = None
        if sobol := self.simulation.sobol:
            scramblings = Scramblings(self.layout.paths, sobol.points)
            self.replicates = Replicates(
                scramblings, self.simulation, self.layout, self._probe, self._batches
            )
        size = min(_BATCH_VALUES // (self.layout.steps + 1), _BATCH_PATHS)
        self.batch = max(size - size % 2, 2)

    @np.errstate(all="ignore")
    def judge(self) -> Validation:
        layout, flaws = self.layout, listing_flaws(self.cube)
        if self.replicates and not self.replicates.draw(self.criteria, self.workers):
            self.replicates = None
        replicates, settling, paths = self.replicates, self._running_estimates(), 0
        sums: Sequence[Sums] = ()
        steps_in_regime = np.zeros(layout.regimes["regime"])
        with progress("Validating", layout.parts) as tick:
            for reading in read_ahead(self._read, range(layout.parts), self.workers):
                flaws.absorb(reading.flaws)
                tick(1)
                if not reading.last:
                    continue
                sums, paths = added(sums, reading.sums), paths + reading.flaws.paths
                steps_in_regime += reading.steps_in_regime
                self.criteria.add(reading.measured)
                for column, values in zip(settling, reading.last, strict=True):
                    column.add(values)

        comparisons, limit, untested = [], None, ["every statistic: there are too few paths"]
        market = None
        if (units := paths // 2 if self.paired else paths) > 1:
            measured = list(self._compare(sums, steps_in_regime / steps_in_regime.sum()))
            comparisons = [item for item in measured if item.claim.judged]
            comparisons += [item for column in settling for item in column.comparisons()]
            units = min(units, len(replicates.drawn)) if replicates else units
            limit, untested = z_limit(comparisons, self.significance, units), []
            market = self.market.record(measured, limit)
        agreement = [verdict for item in comparisons for verdict in item.verdicts(limit or 0.0)]
        integrity = flaws.verdicts()
        criteria = self.criteria.verdicts(replicates.criteria_errors() if replicates else None)
        sound = all(item.passed for item in integrity) and all(item.passed for item in agreement)
        return Validation(
            passed=sound and not any(item.enforced and item.passed is False for item in criteria),
            matches_calibration=None if sound and untested else sound,
            plausible=plausible(criteria),
            market_consistent=market.passed if market else None,
            significance=self.significance,
            comparisons=sum(item.count for item in comparisons),
            z_limit=limit,
            scramblings=len(replicates.drawn) if replicates else None,
            integrity=integrity,
            agreement=agreement,
            simulated=[] if untested else self.simulated,
            untested=untested,
            standards=self.criteria.standards,
            criteria=criteria,
            convergence=[record for column in settling if paths for record in column.records()],
            market=market,
        )

    def _running_estimates(self) -> list[RunningEstimates]:
        columns = []
        for place, (name, unit) in enumerate(self.layout.units.items()):
            columns.append(RunningEstimates(name, unit, self.layout.paths, self.paired))
            if self.replicates:
                columns[-1].further = self.replicates.scramblings, self.replicates.last_step(place)
        return columns

    def _compare(self, sums: Sequence[Sums], regime_shares: Floats) -> Iterator[MeasuredClaim]:
        each = zip(self.claims, sums, self._fresh_sums(), strict=True)
        for place, (claim, own, fresh) in enumerate(each):
            share = 1.0 if claim.regime is None else regime_shares[claim.regime]
            if share and (fresh.count or not claim.simulated):
                gain = self.replicates.gain(place) if self.replicates else Gain()
                yield MeasuredClaim.of(claim, own, fresh, share, gain)

    def _fresh_sums(self) -> Sequence[Sums]:
        """Over the paths that would follow the cube's last, less any that cannot be stored."""
        if self.replicates:
            return [self.replicates.sums(place) for place in range(len(self.claims))]
        sums: Sequence[Sums] = [Sums()] * len(self.claims)
        start = self.layout.paths + self.layout.paths % 2
        numbers = np.arange(start, start + FRESH_PATHS if self.claims else start)
        size = min(self.layout.paths_per_part, FRESH_PATHS // 4)
        shares = [numbers[first : first + size] for first in range(0, len(numbers), size)]
        for fresh in read_ahead(self._probe_fresh, shares, self.workers):
            if fresh:
                sums = added(sums, fresh)
        return sums

    def _probe_fresh(self, numbers: Integers) -> Sequence[Sums]:
        with np.errstate(all="ignore"), suppress(FitError):
            return self._probe(self.simulation.run(numbers, 1, self.layout.precision))
        return ()

    def _read(self, part: int) -> _Reading:
        with np.errstate(all="ignore"):
            columns, flaws = read_part(self.cube, part, self.simulation)
            if not columns:
                return _Reading(flaws)
            regimes, states = columns["regime"][:, 1:], self.layout.regimes["regime"]
            return _Reading(
                flaws,
                self._probe(columns),
                self.criteria.measure(self._batches(columns)),
                [columns[name][:, -1].copy() for name in self.layout.units],
                [np.count_nonzero(regimes == state) for state in range(states)],
            )

    def _probe(self, columns: Columns) -> Sequence[Sums]:
        sums: Sequence[Sums] = ()
        adjustment, is_sobol = self.simulation.adjustment, self.simulation.sobol is not None
        for batch in self._batches(columns):
            before = adjustment.undone(batch) if adjustment else batch
            measured = (
                values
                for probe in self.probes
                for values in probe.measure(batch if probe.as_stored else before)
            )
            sums = added(sums, [Sums.of(values, self.paired, is_sobol) for values in measured])
        return sums

    def _batches(self, columns: Columns) -> Iterator[Columns]:
        for first in range(0, len(columns["regime"]), self.batch):
            yield {name: values[first : first + self.batch] for name, values in columns.items()}
