"""Add a calibration, a cube and the spec's other results to a new folder of tests/fixtures."""

import json
import shutil
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import esg
from esg.spec.loader import load_spec
from esg.store.calibration_file import to_text

DRAWS = 3
COMMANDS: dict[str, Callable[..., esg.Result]] = {
    "backtest": esg.backtest,
    "validation": esg.validate,
    "stresses": esg.stress,
    "allocate": esg.allocate,
}
"""By the field of the spec that asks for each."""
LEFT_OUT = (".*", "history.parquet", "regimes.parquet")


def build(folder: Path) -> None:
    spec = folder / "spec.yaml"
    if (folder / "calibration.json").exists():
        sys.exit(f"{folder} is already built, and a released fixture must stay as it is.")
    with tempfile.TemporaryDirectory() as output:
        calibration = esg.calibrate(spec, output=output).files[0]
        document = json.loads(calibration.read_text(encoding="utf-8"))
        document["draws"] = {name: draws[:DRAWS] for name, draws in document["draws"].items()}
        calibration.write_text(to_text(document), encoding="utf-8")
        esg.project(spec, output=output)
        given = load_spec(spec)[0].model_fields_set
        for section, command in COMMANDS.items():
            if section in given:
                command(spec, output=output)
        left_out = shutil.ignore_patterns(*LEFT_OUT)
        shutil.copytree(output, folder, ignore=left_out, dirs_exist_ok=True)


if __name__ == "__main__":
    build(Path(sys.argv[1]))
