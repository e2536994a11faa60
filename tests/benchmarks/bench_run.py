"""The whole of `esg run`, beside a NumPy script that only simulates and writes five factors."""

import itertools
import tempfile
from pathlib import Path

import esg
from tests.benchmarks import numpy_peer
from tests.benchmarks.harness import python, race, within
from tests.benchmarks.thesis_model import write_spec
from tests.support import ROOT

PEER = "the NumPy script"


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder, numbers = Path(name), itertools.count()
        stored = esg.calibrate(write_spec(folder)).files[0]

        def script():
            python(numpy_peer.__file__, stored, folder / "peer.parquet")

        def run(output):
            python("-m", "esg", "run", ROOT / "configs" / "us.yaml", "-o", output, "--workers", 2)

        def into_an_empty_folder():
            run(folder / "runs" / str(next(numbers)))

        times = race(into_an_empty_folder, script, repeats=3)
        yield within("`esg run configs/us.yaml` into an empty folder", PEER, times, 3.5)

        times = race(lambda: run(folder / "runs" / "0"), script, repeats=3)
        yield within("The same again, with nothing changed", PEER, times, 1)
