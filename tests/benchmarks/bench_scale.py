"""Time and memory on large cubes. It needs 20 GB of free disk."""

import shutil
import tempfile
import time
from pathlib import Path

import esg
from tests.benchmarks.harness import Row, peak_megabytes
from tests.benchmarks.thesis_model import write_spec

EXPORTS = {
    "long CSV": ("--format", "long"),
    "wide CSV": ("--format", "wide"),
    "Academy": ("--format", "academy"),
    "NumPy": ("--format", "numpy"),
    "Excel": ("--format", "excel"),
    "subset of 500": ("--subset", 500),
}


def measured(command, spec, paths, *options):
    """The seconds and peak megabytes of a whole process."""
    start, size = time.perf_counter(), f"project.paths={paths}"
    memory = peak_megabytes("-m", "esg", command, spec, "--workers", 2, "--set", size, *options)
    return time.perf_counter() - start, memory


def rows():
    with tempfile.TemporaryDirectory() as name:
        spec, out = write_spec(Path(name)), Path(name) / "out"
        esg.project(spec)
        esg.validate(spec)  # which compiles its kernels
        small = min(measured("project", spec, 20_000)[0] for _ in range(3))
        large, memory = measured("project", spec, 1_000_000)
        size = sum(part.stat().st_size for part in (out / "scenarios").iterdir())
        yield Row(
            f"`project`, 1,000,000 × 360 × 5 ({size / 1e9:.1f} GB)",
            "20,000 paths",
            f"{large:.3g} s, {memory:.0f} MB",
            f"{small:.3g} s",
            f"{large / small / 50:.2f}× the time per path",
            "under 500 MB, within 1×",
            memory < 500 and large <= 50 * small,
        )
        seconds, memory = measured("validate", spec, 1_000_000)
        yield Row(
            "`validate`, 1,000,000 paths",
            "`project` of that cube",
            f"{seconds:.3g} s, {memory:.0f} MB",
            f"{large:.3g} s",
            f"{seconds / large:.2f}× the time",
            "under 500 MB, within 1×",
            memory < 500 and seconds <= large,
        )
        shutil.rmtree(out / "scenarios")

        threads = measured("project", spec, 200_000)[0]
        shutil.rmtree(out / "scenarios")
        dask = measured("project", spec, 200_000, "--executor", "dask")[0]
        times = f"{dask:.3g} s", f"{threads:.3g} s", f"{dask - threads:+.2g} s"
        yield Row("`project --executor dask`, 200,000 paths", "local threads", *times, "", None)

        commands = {"`validate`": ("validate", ())}
        commands |= {f"`export`, {what}": ("export", flags) for what, flags in EXPORTS.items()}
        for work, (command, flags) in commands.items():
            seconds, memory = measured(command, spec, 200_000, *flags)
            shutil.rmtree(out / "export", ignore_errors=True)
            ours = f"{seconds:.3g} s, {memory:.0f} MB"
            yield Row(f"{work}, 200,000 paths", "", ours, "", "", "under 1 GB", memory < 1000)
