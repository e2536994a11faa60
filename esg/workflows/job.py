"""One run of a spec: its settings, its history, and its hold on the output folder."""

from __future__ import annotations

import glob
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict

from esg import __version__
from esg.base.errors import InputError
from esg.base.feedback import log
from esg.base.threads import available_cores
from esg.models.capabilities import own_series
from esg.models.links import links_of
from esg.spec.freshness import Freshness, Standing
from esg.spec.loader import Overrides, SpecLike, SpecSource, load_spec
from esg.spec.outputs import INPUTS, OUTPUTS, all_causes, lineage, section_of
from esg.spec.root import Spec
from esg.spec.settings import files_named
from esg.store import runs
from esg.store.atomic import writing
from esg.store.provenance import Stored

if TYPE_CHECKING:
    from esg.calibration.result import Calibration
    from esg.history.market.loading import Market
    from esg.history.series import History


class Options(TypedDict, total=False):
    """What every workflow takes beside its spec."""

    output: str | Path | None
    overrides: Overrides
    workers: int | None


@dataclass
class Job:
    spec: Spec
    source: SpecSource
    output: Path
    workers: int
    calibration: Calibration | None = None
    """The one that an earlier step of this run made or loaded."""
    previous: Path | None = None
    """The calibration file that a monitored run starts from and is compared with."""
    notes: tuple[str, ...] = ()
    """What was left out of the spec."""
    ignored: set[str] = field(default_factory=set)
    """The overrides that cannot take effect."""
    afresh: bool = False
    """Whether the step in hand may keep no part of what it wrote before."""

    @cached_property
    def history(self) -> History:
        for note in self._unannounced_history.notes:
            log.warning(note)
        return self._unannounced_history

    @cached_property
    def _unannounced_history(self) -> History:
        """To check an output against, without repeating the warnings of the run that made it."""
        import numpy as np

        from esg.history.loading import load_history

        data, folder = self.spec.data, self.source.folder
        history = load_history(data, folder, self._side_files(), used=self._used(), warn=False)
        if self.spec.market and not (data.series or data.end):
            history = replace(history, last=np.datetime64(self.spec.market.date))
        return replace(history, notes=(*self.notes, *history.notes))

    @cached_property
    def market(self) -> Market | None:
        if self.spec.market is None:
            return None
        from esg.history.market.loading import load_market

        return load_market(self.spec.market, self.source.folder)

    @cached_property
    def freshness(self) -> Freshness:
        return Freshness(self.spec, self.source, lambda: self._unannounced_history)

    def standing(self, output: str, stored: Stored | None = None) -> Standing:
        """Whether an output of `OUTPUTS` is current: the output folder's, or else `stored`."""
        return self.freshness.standing(output, self.output, stored)

    @cached_property
    def warm_start(self) -> Calibration | None:
        """The calibration whose parameters the fits try beside their fresh starts."""
        if self.previous is None or not self.spec.monitor.warm_start:
            return None
        from esg.store.calibration_file import load_calibration

        return load_calibration(self.previous)

    def _side_files(self) -> list[str]:
        models = [*self.spec.factors.values(), *self.spec.backtest.every_model()]
        files = [name for model in models for name in links_of(model).files]
        return [*files, *files_named(self.spec.market)]

    def _used(self) -> set[str] | None:
        """The series that some model reads. None if the spec has no factors yet."""
        if not self.spec.factors:
            return None
        factors, backtest = self.spec.factors, self.spec.backtest
        named = [*factors.items()]
        named += [(name, model) for name in factors for model in backtest.models.values()]
        if backtest.economy:
            named += [
                pair for rival in backtest.economy.rivals.values() for pair in rival.factors.items()
            ]
        used: set[str] = set()
        for name, model in named:
            used.update(own_series(model, name), links_of(model).series)
        return used

    def provenance(self, output: str, made_from: Stored | None = None) -> dict[str, Any]:
        """Where an output of `OUTPUTS` that is made now comes from, with its fingerprint.

        `made_from` is the output that it is worked out from, if not the output folder's.
        """
        found: dict[str, Any] = {
            "product_version": __version__,
            "seed": self.spec.seed,
            "random_stream": self.spec.random_stream,
            "spec_sha256": self.source.sha256,
            "overrides": [item for item in self.source.overrides if item not in self.ignored],
        }
        if INPUTS in OUTPUTS[output].sections:
            history = self.history
            found |= {"inputs": dict(history.inputs), "window": history.window()}
            found["notes"] = list(history.notes)
        if output == "calibration" and self.previous and self.warm_start:
            found["warm_start"] = hashlib.sha256(self.previous.read_bytes()).hexdigest()
        return found | self.freshness.record(output, self.output, made_from)

    def guard_dated_run(self, output: str) -> None:
        """Refuse to change the history or the fit of a dated run: later runs are held to them."""
        if not runs.is_dated_run(self.output):
            return
        standing = self.standing("calibration" if self.spec.factors else "history")
        if not standing.is_current:
            cause = (
                f"this dated run keeps the {output} that it was judged on, and {standing.reason} "
                "since"
            )
            remedy = (
                "Run 'esg run' for a new one, or choose another --output. To project from this run "
                f"as it is, pass --calibration {self.output / OUTPUTS['calibration'].file}."
            )
            raise InputError(cause, remedy, file=self.output)

    def ignore(self, overrides: Iterable[str], reason: str) -> None:
        """Tell of overrides that cannot take effect, and keep them out of the provenance."""
        for override in overrides:
            if override not in self.ignored:
                log.warning(f"--set {override} has no effect: {reason}.")
                self.ignored.add(override)


@contextmanager
def open_job(
    given: SpecLike,
    writes: str | None = None,
    *,
    queue: bool = False,
    output: str | Path | None = None,
    overrides: Overrides = (),
    workers: int | None = None,
) -> Iterator[Job]:
    """Load the spec and lock its output folder. Errors raised inside get the spec's lines.

    `writes` names the command's output in `OUTPUTS`; an override that has no bearing on it draws a
    warning. With `queue`, jobs wait for each other's lock in place of failing.
    """
    if workers is not None and workers < 1:
        raise InputError(f"there cannot be {workers} workers", "Give 1 or more.")
    spec, source = load_spec(given, overrides)
    from esg.store.lock import locked

    folder = runs.through_pointer(Path(output) if output else source.folder / spec.output)
    turn = _in_turn(folder) if queue else nullcontext()
    with turn, locked(folder), source.blamed(), _pointing_to_latest(folder):
        spec, notes = _without_absent(spec, source.folder)
        previous = _previous(spec, source.folder, folder)
        job = Job(spec, source, folder, workers or available_cores(), None, previous, notes)
        if output:
            job.ignore(source.overrides_of(("output",)), "--output replaces it")
        if writes:
            reason = f"'esg {OUTPUTS[writes].command}' does not read it"
            job.ignore(source.overrides_of(_unread_sections(writes, spec)), reason)
        yield job


@contextmanager
def _in_turn(folder: Path) -> Iterator[None]:
    from esg.store.lock import file_lock

    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with file_lock(folder / ".esg.queue"):
            yield


def _unread_sections(output: str, spec: Spec) -> tuple[str, ...]:
    read = {section_of(cause) for cause in all_causes(output, spec)}
    if "calibration" in lineage(output, spec):
        read |= {"today", "views", "monitor"}  # two are shown beside a fit, which may start warm
    if output == "history":
        read.add("factors")  # the series that they use set the window
    steering = {section_of(key) for item in OUTPUTS.values() for key in item.sections}
    return (*(steering - read), "data.fetch", "monitor.limits")  # for `fetch` and `run` alone


@contextmanager
def _pointing_to_latest(output: Path) -> Iterator[None]:
    """What a command misses in the output folder may lie in a dated run."""
    try:
        yield
    except InputError as error:
        missing, latest = Path(error.file or output), output / runs.POINTER
        if missing.parent == output and not missing.exists() and (latest / missing.name).exists():
            error.remedy = f"The last good run has one: give --output {latest}."
        raise


def _previous(spec: Spec, folder: Path, output: Path) -> Path | None:
    if not spec.has("monitor"):
        return None
    if spec.monitor.previous is None:
        latest = runs.latest_run(output) if spec.monitor.dated else None
        return runs.calibration_in(latest) if latest and spec.factors else None
    path = runs.calibration_in(folder / spec.monitor.previous)
    if not path.is_file():
        cause, remedy = f"there is no calibration at {path}", "Paths are relative to the spec."
    elif path.resolve() == (output / "calibration.json").resolve():
        cause, remedy = "this run would replace that calibration", "Name a copy of it."
    else:
        return path
    raise InputError(cause, remedy, key=("monitor", "previous"))


def _without_absent(spec: Spec, folder: Path) -> tuple[Spec, tuple[str, ...]]:
    """The spec less each optional series that has no file, and all that is made from one."""
    series, notes = dict(spec.data.series), {}
    if not any(section.optional for section in series.values()):
        return spec, ()
    for name in spec.data.in_working_order():
        section = series[name]
        file = section.file or ""
        if section.optional and not ((folder / file).exists() or glob.glob(file, root_dir=folder)):
            notes[name] = f"there is no file {file}"
        elif absent := [term for term in section.terms if term in notes]:
            notes[name] = f"it needs '{absent[0]}'"
    factors = {
        name: model for name, model in spec.factors.items() if model.main_series(name) not in notes
    }
    if lost := [chain for chain in spec.dependence.chains if chain not in factors]:
        cause = f"'{lost[0]}' is left out, since its optional file is absent"
        raise InputError(cause, "Give the file.", key=("dependence", "regimes"))
    data = spec.data.replace(series={name: series[name] for name in series if name not in notes})
    changes = {"data": data, "factors": factors} if spec.has("factors") else {"data": data}
    told = [
        f"{name}: {cause}, so it is left out, with any factor on it."
        for name, cause in notes.items()
    ]
    return spec.model_copy(update=changes), tuple(told)
