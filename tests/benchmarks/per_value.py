"""The whole `esg project` process on some economy against the thesis's, for each value written."""

import esg
from tests.benchmarks.harness import Row, peak_megabytes, python, race
from tests.support import ROOT

THESIS = ROOT / "configs" / "us-thesis.yaml"


def against_thesis(economy, spec, folder, most_megabytes):
    specs = spec, THESIS
    outputs = [folder / item.stem for item in specs]
    commands = []
    for item, output in zip(specs, outputs, strict=True):
        esg.calibrate(item, output=output)
        commands.append(("-m", "esg", "project", item, "--output", output, "--workers", 2))
    ours, thesis = commands
    mine, theirs = nanoseconds(race(lambda: python(*ours), lambda: python(*thesis)), outputs)
    peak = peak_megabytes(*ours)
    limit = f"{most_megabytes} MB" if most_megabytes < 1000 else f"{most_megabytes / 1000:g} GB"
    return Row(
        f"`esg project` on {economy}, for each value written",
        "the thesis's cube",
        f"{mine:.3g} ns, {peak:.0f} MB",
        f"{theirs:.3g} ns",
        f"{mine / theirs:.2f}× the time",
        f"within 1.5×, under {limit}",
        mine <= 1.5 * theirs and peak < most_megabytes,
    )


def nanoseconds(times, outputs):
    """Each time in seconds, for one value of the cube in its output folder."""
    for time, output in zip(times, outputs, strict=True):
        cube = esg.load_cube(output, paths=1)
        yield 1e9 * time / (cube.values.size * cube.metadata["paths"])
