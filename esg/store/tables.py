"""Small Parquet results. Each carries its provenance under the metadata key `esg`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from esg.base.errors import InputError
from esg.store.atomic import staged_file
from esg.store.documents import damaged, plain


def write_table(path: Path, columns: Mapping[str, Any], about: Mapping[str, Any]) -> Path:
    """Write columns of arrays or lists. NaN is stored as null."""
    arrays = {name: _as_arrow(values) for name, values in columns.items()}
    table = pa.table(arrays, metadata={"esg": json.dumps(plain(about))})
    with staged_file(path) as draft, draft.open("wb") as sink:
        pq.write_table(table, sink)
    return path


def _as_arrow(values: Any) -> Any:
    """Plain numbers go round `pyarrow.array`, whose import of pandas outlasts a small command."""
    is_plain = type(values) is np.ndarray and values.ndim == 1 and values.dtype.kind in "if"
    if not is_plain or np.isnan(values).any():
        return pa.array(values, from_pandas=True)
    buffers = [None, pa.py_buffer(np.ascontiguousarray(values))]
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), buffers)


def read_table(path: Path) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """The columns, and what `write_table` was told about them."""
    try:
        with path.open("rb") as source:
            table = pq.ParquetFile(source).read()
        about = json.loads(table.schema.metadata[b"esg"])
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, "table", error) from None
    return {name: np.asarray(table[name]) for name in table.column_names}, about


def read_if_ours(path: Path) -> tuple[dict[str, NDArray[Any]], dict[str, Any]]:
    """As `read_table`, but empty where there is no table that `write_table` wrote."""
    try:
        return read_table(path)
    except InputError:
        return {}, {}
