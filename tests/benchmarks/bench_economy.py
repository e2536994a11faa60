import tempfile
from pathlib import Path

from tests.benchmarks.per_value import against_thesis
from tests.support import ROOT


def rows():
    with tempfile.TemporaryDirectory() as name:
        spec = ROOT / "configs" / "us.yaml"
        yield against_thesis("the recommended economy", spec, Path(name), most_megabytes=500)
