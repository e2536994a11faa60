import pytest

import esg
from tests.docs.manual import read
from tests.support import ROOT

EXAMPLES = sorted(path.name for path in ROOT.glob("configs/*.yaml"))


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_spec_runs(desk, undrawn, name):
    result = esg.run(desk / "configs" / name)
    assert result.ok, result.summary.get("validate")
    written = {path.name for path in result.files if path.exists()}
    assert "report.html" in written
    assert written & {"scenarios", "prices.parquet"}
    verdicts = " ".join(verdict for _, verdict in result.overview[0].rows)
    assert ("rates: RMSE" in verdicts) == (name == "valuation.yaml")


def test_every_example_spec_is_listed():
    page = read(ROOT / "docs" / "commands.md")
    assert [name for name in EXAMPLES if f"| `{name}` |" not in page] == []
