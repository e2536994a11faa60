"""Each factor's sample, with the history of the columns that it reads."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from esg.base.errors import InputError, suggest, under_key
from esg.base.feedback import log
from esg.calibration.gaps import gap_sample
from esg.calibration.histories import column_histories, series_by_column
from esg.calibration.links import column_in, factor_stages, owner_of
from esg.history.series import History, Series
from esg.models.columns import Column
from esg.models.factor import Factor
from esg.models.fitting import Filtered, Sample
from esg.models.links import OVER, Link, links_of
from esg.models.market import FitsMarket
from esg.models.protocol import FactorModel
from esg.models.rate_periods import period_doubt


@dataclass
class Cascade:
    """The factors of one spec as they are worked on, each adding to what later ones can read."""

    models: Mapping[str, FactorModel]
    history: History
    seed: int = 0
    workers: int = 1
    factors: dict[str, Factor] = field(default_factory=dict)
    samples: dict[str, Sample] = field(default_factory=dict)
    filtered: dict[str, Filtered] = field(default_factory=dict)
    _pasts: dict[str, dict[str, Series]] = field(default_factory=dict, init=False)
    """By factor, the histories of its columns, once some link has read one."""

    def in_order(self) -> Iterator[str]:
        """The caller enters each factor in `factors` before it takes the next.

        Within a feedback loop, a factor that reads only plain series goes first: the past of a
        column such as a curve's cash account is known only once that curve is fitted.
        """
        for stage in factor_stages(self.models):
            waiting = list(stage.nodes)
            while waiting:
                name = next(filter(self._is_ready, waiting), waiting[0])
                waiting.remove(name)
                yield name

    def has_history(self, name: str) -> bool:
        model = self.models[name]
        if isinstance(model, FitsMarket):
            return False
        if model.parameters is None or model.series is not None:
            return True
        return model.main_series(name) in self.history.series

    def sample_for(self, name: str) -> Sample:
        model = self.models[name]
        links, series = links_of(model), self.history[model.main_series(name)]
        shared = self.filtered.get(links.chain or "")
        if links.chain and (shared is None or shared.regimes is None):
            raise InputError(
                f"it shares the chain of '{links.chain}', which has no regimes fitted to history",
                "Name a factor that has a regime model and a series.",
            )
        read = {link.name: self._read(link) for link in links.columns}
        linked = {key: past for key, (_, past) in read.items()}
        sample = Sample(name, series, self.history, self.seed, self.workers, linked, shared)
        if not model.over:
            return sample
        with under_key(OVER):
            column, base = read[model.over]
            if not model.reads_index:
                terms = _column_of(name, series), column
                if doubt := period_doubt(terms, (series.frequency, base.frequency)):
                    log.warning(f"{name}: {doubt}")
            return gap_sample(model, sample, column, base)

    def _is_ready(self, name: str) -> bool:
        links = links_of(self.models[name])
        for link in links.columns:
            owner = owner_of(link, self.models)
            is_plain = link.name in series_by_column(owner, self.models[owner], self.history)
            if owner not in self.factors and not (link.lag and is_plain):
                return False
        return links.chain is None or links.chain in self.factors

    def _read(self, link: Link) -> tuple[Column, Series]:
        """The linked column and its past. Before its factor's fit, its series stands for it."""
        owner = owner_of(link, self.models)
        model = self.models[owner]
        if owner not in self.factors:
            plain = series_by_column(owner, model, self.history)
            if link.name not in plain:
                raise InputError(
                    f"'{link.name}' is not a series of '{owner}', and its past cannot be worked "
                    f"out, since the fit of '{owner}' waits for this factor",
                    f"Follow one of its series, or remove a link. {suggest(link.name, plain)}",
                    key=link.key,
                )
            return _column_of(link.name, plain[link.name]), plain[link.name]
        factor = self.factors[owner]
        column = column_in(factor, link)
        if owner in self.samples and owner not in self._pasts:
            self._pasts[owner] = column_histories(factor, self.samples[owner])
        past = self._pasts.get(owner, {}).get(column.name) or self.history.series.get(column.name)
        if past is None:
            raise InputError(
                f"'{column.name}' has no history to fit this factor beside",
                f"Add a series '{column.name}' under data.series, or type this factor's "
                "'parameters' and 'state' and remove its own series.",
                key=link.key,
            )
        return column, past


def _column_of(name: str, series: Series) -> Column:
    return Column(name, series.unit, growth=series.growth)
