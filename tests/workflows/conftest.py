import pytest


@pytest.fixture(scope="module")
def quick_runs():
    """Blank figures, no tests of residuals and few parameter draws, for a module of many runs."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("esg.report.page.draw", lambda chart, kind: b"")
        patch.setattr("esg.report.contents._factor", lambda *given: [])
        patch.setattr("esg.calibration.uncertainty.DRAWS", 20)
        yield
