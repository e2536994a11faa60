"""`esg data`: the history as the models will see it, and how its files were understood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

from esg.base.errors import InputError
from esg.base.exhibits import Table, quantity
from esg.spec.idle import warn_of_idle_keys
from esg.spec.loader import SpecLike
from esg.store.provenance import is_part_of
from esg.workflows.job import Job, Options, open_job
from esg.workflows.outputs import check_outputs
from esg.workflows.result import Result

if TYPE_CHECKING:
    import numpy as np

    from esg.calibration.result import Calibration
    from esg.history.series import History, Reading, Series

FILE_NAME = "history.parquet"


def prepare_data(spec: SpecLike, **options: Unpack[Options]) -> Result:
    """Read the spec's series and write `history.parquet`."""
    with open_job(spec, "history", **options) as job:
        check_outputs(job, "data")
        history = job.history
        if not history.series:
            raise InputError("no series is named", "Add one under 'series'.", key=("data",))
        job.guard_dated_run("history")
        files = write_history(job)
    readings = history.readings
    tables = [
        Table(
            "Files",
            ["series", "of", "found"],
            [row for name in readings for row in _told(name, readings[name])],
        ),
        Table(
            "History",
            ["series", "frequency", "from", "to", "values", "unit", "last"],
            [_history_row(item) for item in history.series.values()],
        ),
    ]
    series = {name: _summary(item, readings.get(name)) for name, item in history.series.items()}
    summary = {"window": history.window(), "series": series, "notes": history.notes}
    return Result(files, tables, summary)


def write_history(job: Job) -> list[Path]:
    """Write `history.parquet`, unless the spec has no series."""
    from esg.store.tables import write_table

    warn_of_idle_keys(job.spec, "data")
    series = job.history.series
    if not series:
        return []
    about = {
        "provenance": job.provenance("history"),
        "units": {name: item.unit for name, item in series.items()},
        "series": {column: name for name, item in series.items() for column in item.column_names()},
    }
    return [write_table(job.output / FILE_NAME, _columns(job.history), about)]


def is_read_otherwise(folder: Path, history: History, calibration: Calibration) -> bool:
    """Whether the folder's table shows a calibration's files to have given other values."""
    import numpy as np

    from esg.store.tables import read_if_ours

    stored, about = read_if_ours(folder / FILE_NAME)
    if not (stored and is_part_of(about.get("provenance", {}), calibration.provenance)):
        return False
    today = _columns(history)
    return stored.keys() != today.keys() or not all(
        len(stored[name]) == len(values)
        and np.allclose(stored[name].astype(float), values.astype(float), 1e-9, 0, equal_nan=True)
        for name, values in today.items()
    )


def _ends(items: Sequence[str]) -> str:
    return " to ".join(items[:: max(len(items) - 1, 1)])


def _told(name: str, reading: Reading) -> list[list[str]]:
    import numpy as np

    last = _ends([f"{value:.10g}" for value in reading.last_values if not np.isnan(value)])
    unit = f", in {reading.stated_unit}" if reading.stated_unit else ""
    columns = f"{len(reading.columns)} columns," if len(reading.columns) > 1 else "column"
    span = f"{reading.observations:,} values, {reading.spacing}, {reading.first} to {reading.last}"
    return [
        [name, "file", f"{reading.file}: {columns} {_ends(reading.columns)}"],
        [name, "layout", reading.layout],
        [name, "values", f"{span}; the last is {last}{unit}"],
    ]


def _history_row(series: Series) -> list[str]:
    import numpy as np

    last = _ends([quantity(value, series.unit) for value in np.ravel(series.values[-1])])
    span = (series.when(0), series.when(-1), str(len(series)))
    return [series.name, series.frequency, *span, series.unit, last]


def _summary(series: Series, reading: Reading | None) -> dict[str, Any]:
    return {
        "frequency": series.frequency,
        "first": series.when(0),
        "last": series.when(-1),
        "observations": len(series),
        "unit": series.unit,
        "last_value": series.values[-1],
        "read": reading and asdict(reading),
    }


def _columns(history: History) -> dict[str, np.ndarray]:
    """A row for every date that a series has, so a finer series keeps its own step."""
    import numpy as np

    dates = np.unique(np.concatenate([item.dates for item in history.series.values()]))
    columns = {"date": dates}
    for series in history.series.values():
        table = series.values.reshape(len(series), -1)
        for name, values in zip(series.column_names(), table.T, strict=True):
            if name in columns:
                key = ("data", "series", series.name)
                raise InputError(f"two columns are called '{name}'", "Rename a series.", key=key)
            columns[name] = np.full(len(dates), np.nan)
            columns[name][dates.searchsorted(series.dates)] = values
    return columns
