import shutil
import tempfile
from pathlib import Path

import esg
from tests.benchmarks.harness import python, seconds, within
from tests.benchmarks.thesis_model import write_spec

_POLARS = """
import sys, polars as pl
parts, start, file = sys.argv[1:]
first = pl.lit(start).str.to_date()
dates = pl.select(pl.date_range(first, first.dt.offset_by("360mo"), "1mo").dt.month_end())
date = pl.lit(dates.to_series()).gather(pl.col("step")).alias("date")
pl.scan_parquet(parts).select("path", "step", date, pl.exclude("path", "step")).sink_csv(file)
"""


def rows():
    """Two whole processes, each on every core, from the cube's parts to the same table."""
    for paths in (20_000, 200_000):
        with tempfile.TemporaryDirectory() as name:
            spec, out, size = write_spec(Path(name)), Path(name) / "out", f"project.paths={paths}"
            start = esg.project(spec, overrides=[size]).summary["start_date"]
            export = ("-m", "esg", "export", spec, "--format", "long", "--set", size)
            peer = ("-c", _POLARS, out / "scenarios" / "part-*.parquet", start, out / "peer.csv")
            python(*export, "--set", "export.paths=1")
            ours, theirs = [], []
            for _ in range(3):
                shutil.rmtree(out / "export")
                theirs.append(seconds(lambda peer=peer: python(*peer)))
                (out / "peer.csv").unlink()
                ours.append(seconds(lambda export=export: python(*export)))
            work = f"The whole `esg export` process, long CSV, {paths:,} paths"
            yield within(work, "Polars, from the same parts", (min(ours), min(theirs)), 1.5)
