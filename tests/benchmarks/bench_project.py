import json
import tempfile
from functools import partial
from pathlib import Path
from statistics import median

import esg
from esg.simulation.engine import Simulation
from tests.benchmarks import numpy_peer
from tests.benchmarks.harness import Row, faster, peak_megabytes, python, race, seconds, within
from tests.benchmarks.thesis_model import write_spec

_FLOOR = """
import os, sys, numba, pyarrow.parquet
chunk = os.urandom(1 << 20)
with open(sys.argv[1], "wb") as file:
    for _ in range(int(sys.argv[2]) >> 20):
        file.write(chunk)
    os.fsync(file.fileno())
"""


def simulate(calibration, threads, kept):
    Simulation(calibration, 360, 0).run(20_000, threads, kept)


def rows():
    with tempfile.TemporaryDirectory() as name:
        spec = write_spec(Path(name))
        stored = esg.calibrate(spec).files[0]
        calibration, document = esg.load_calibration(stored), json.loads(stored.read_text())
        for threads, kept, target in ((1, "float64", None), (2, "float32", 15)):
            times = race(
                partial(simulate, calibration, threads, kept),
                lambda: numpy_peer.simulate(document),
            )
            shown = "one thread" if threads == 1 else "two threads"
            work = f"Simulating 20,000 × 360 × 5, 3 regimes: {shown}, kept as {kept}"
            yield faster(work, "a NumPy loop: one thread, float64", times, target)

        project = ("-m", "esg", "project", spec, "--workers", 2)
        script = (numpy_peer.__file__, stored, Path(name) / "peer.parquet")
        python(*project)
        repeats = [
            (seconds(lambda: python(*project)), seconds(lambda: python(*script))) for _ in range(7)
        ]
        (ours, theirs), ratios = zip(*repeats, strict=True), [b / a for a, b in repeats]
        yield Row(
            "The whole `esg project` process: two threads, float32",
            "that loop, writing float32 with pyarrow",
            f"{min(ours):.3g} to {max(ours):.3g} s",
            f"{min(theirs):.3g} to {max(theirs):.3g} s",
            f"{median(ratios):.1f}× faster; {min(ratios):.1f}× on the worst of {len(ratios)}",
            "4× on every repeat",
            min(ratios) >= 4,
        )

        size = sum(part.stat().st_size for part in Path(name).glob("**/scenarios/*.parquet"))
        floor = ("-c", _FLOOR, Path(name) / "floor", size)
        times = race(lambda: python(*project), lambda: python(*floor))
        yield within("The same", "importing numba and pyarrow, writing as many bytes", times, 2)

        theirs = f"{peak_megabytes(*script):.0f} MB"
        small, large = (
            peak_megabytes(*project, "--set", f"project.paths={n}") for n in ("2e4", "2e5")
        )
        yield Row(
            "Peak memory of `project`, 20,000 and 200,000 paths",
            "the same script, 20,000 paths",
            f"{small:.0f} and {large:.0f} MB",
            theirs,
            f"{large / small:.2f}× for 10× the paths",
            "under 500 MB, flat",
            large < min(500, 1.1 * small),
        )
