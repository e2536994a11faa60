import json

import numpy as np
import pandas as pd
import pytest

from tests.support import ROOT

EXAMPLE = ROOT / "configs" / "crises.yaml"
CAC = """\
data:
  frequency: weekly
  series:
    shocks: {{file: {file}, column: close, transform: shock-index}}
factors:
  shocks: {{model: mlp-hmm}}
"""


def test_the_example_dates_2008_and_its_chain_drives_the_correlations(cli, tmp_path, few_draws):
    outcome = cli("project", EXAMPLE, "--output", tmp_path, "--set", "factors.shocks.starts=10")
    assert outcome.code == 0
    crises = pd.read_parquet(tmp_path / "crises.parquet").astype({"peak_date": str})
    worst = crises.loc[crises.groupby("rule").peak.idxmax()]
    assert worst.rule.tolist() == ["regime", "threshold"]
    assert worst.peak_date.str.startswith("2008-10").all()

    stored = json.loads((tmp_path / "calibration.json").read_text())
    assert len(stored["factors"]["shocks"]["transform"]["parameters"]["loadings"][0]) == 4
    cube = pd.read_parquet(tmp_path / "scenarios")
    returns = np.log(cube[["sp500", "oil"]].astype(float)).diff()[cube.step > 0]
    for regime, rows in returns.groupby(cube.regime):
        expected = stored["dependence"]["correlations"][regime][1][3]
        assert abs(rows.corr().iloc[0, 1] - expected) < 4 / np.sqrt(len(rows))


def test_all_four_models_backtest(cli, tmp_path):
    changes = ["backtest.step=400", "backtest.paths=200", "backtest.models.mlp-hmm.starts=5"]
    options = [item for change in changes for item in ("--set", change)]
    assert cli("backtest", EXAMPLE, "--output", tmp_path, *options).code == 0
    table = pd.read_parquet(tmp_path / "backtest.parquet")
    rows = table.dropna(subset="crps").groupby("model").size()
    assert rows[["arma", "mlp", "ar-hmm", "mlp-hmm"]].tolist() == [2 * 13] * 4


def test_the_hybrid_dates_the_known_crises_of_the_cac_40(cli, shared, tmp_path):
    (tmp_path / "cac.yaml").write_text(CAC.format(file=shared / "cac40_daily.csv"))
    outcome = cli("calibrate", tmp_path / "cac.yaml")
    assert outcome.code == 0
    assert "Crisis probability today" in outcome.out
    regimes = pd.read_parquet(tmp_path / "out" / "regimes.parquet")
    inside = pd.Series(regimes.smoothed_1.to_numpy() > 0.5, pd.to_datetime(regimes.date))
    for first, last in [
        ("1998-09", "1998-10"),
        ("2001-09-14", "2001-09-30"),
        ("2002-07", "2002-08"),
        ("2008-09-19", "2008-11"),
        ("2020-03", "2020-03"),
    ]:
        assert inside[first:last].mean() == pytest.approx(1, abs=0.1)
    assert inside["2005"].mean() < 0.2
