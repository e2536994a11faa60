import gc
import os
import shutil
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings
from typer.testing import CliRunner

from esg.cli.main import build_app
from tests.support import EURO_SPEC, SHARED_DATA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The libraries and the tests' own modules stay, so the collector need not visit them again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture(scope="session")
def shared():
    """The reference data, which may not be redistributed and so lies beside the checkout."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the reference data folder ../shared/data is absent")
    return SHARED_DATA


@pytest.fixture
def euro_spec(shared, tmp_path):
    """The thesis's five factors on the reference euro history. It writes to `out` beside it."""
    shutil.copy(shared / "euro_monthly.csv", tmp_path)
    (tmp_path / "euro.yaml").write_text(EURO_SPEC)
    return tmp_path / "euro.yaml"


@pytest.fixture
def few_draws(monkeypatch):
    """For a test that does not judge the intervals. Drawing is most of a small calibration."""
    monkeypatch.setattr("esg.calibration.uncertainty.DRAWS", 64)


@dataclass
class Outcome:
    code: int
    out: str
    err: str


@pytest.fixture
def cli():
    """Runs a command in this process. A traceback fails the test."""

    def run(*given):
        arguments = [str(item) for item in given]
        result = CliRunner().invoke(build_app(arguments), arguments, catch_exceptions=False)
        return Outcome(result.exit_code, result.stdout, result.stderr)

    return run
