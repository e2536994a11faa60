import shutil

import numpy as np
import pandas as pd
import pytest
import yaml

import esg
from tests.docs.small import made_small


@pytest.fixture(scope="session")
def _desk(tmp_path_factory):
    folder = tmp_path_factory.mktemp("desk")
    esg.init(folder)
    for path in folder.glob("configs/*.yaml"):
        spec = made_small(yaml.safe_load(path.read_text(encoding="utf-8")))
        if path.name == "euro.yaml":  # its criteria are not meant for the US data that stand in
            spec["validate"] = {}
        path.write_text(yaml.safe_dump(spec, sort_keys=False), encoding="utf-8")
    _write_stand_ins(folder)
    return folder


@pytest.fixture
def desk(_desk, monkeypatch, few_draws):
    """The working folder: the examples made small, and a file for each that the manual names."""
    monkeypatch.chdir(_desk)
    return _desk


@pytest.fixture
def undrawn(monkeypatch):
    """Reports with blank figures. Drawing is most of a small run, and the tutorial does it."""
    monkeypatch.setattr("esg.report.page.draw", lambda chart, file_format: b"")


def _write_stand_ins(folder):
    """The example data, under the names and layouts of users' files."""
    data = folder / "data"
    monthly, daily, par, power = (
        pd.read_csv(data / f"{name}.csv", index_col="date")
        for name in ("us_monthly", "us_daily", "us_treasury_yields", "power_synthetic")
    )
    monthly, par = monthly.loc["1995-01":], par.loc["1995-01":]
    generator, ratings = np.random.default_rng(0), ["aaa", "bbb", "high_yield"]
    wander = np.exp(pd.Series(generator.normal(size=len(monthly)), monthly.index).ewm(20).mean())
    noise = np.exp(generator.normal(0, 0.02, (len(monthly), 3)))
    for name in ("data/euro", "exports"):
        (folder / name).mkdir(parents=True)
    for name, table in {
        "data/euro/hicp.csv": monthly["cpi"],
        "data/euro/bund_30y.csv": monthly["treasury_10y"],
        "data/euro/euribor_3m.csv": monthly["treasury_3m"],
        "data/euro/euro_stoxx_50.csv": monthly["equity"],
        "dgs10.csv": monthly["treasury_10y"],
        "prices.csv": daily["sp500"].rename("close").loc["2012":],
        "zeros.csv": par[["3M", "1Y", "5Y", "10Y", "30Y"]],
        "tips.csv": (monthly["treasury_10y"] - 2).rename("tips_real_10y").loc["2003":],
        "spreads.csv": pd.DataFrame(
            np.outer(wander, [0.7, 1.6, 5]) * noise, monthly.index, ratings
        ),
        "fx.csv": (1.1 * wander**0.3).rename("usd_per_eur"),
        "exports/par.csv": par.tail(60),
        "entsoe_FR_2020.csv": power.loc[:"2020-12-31"],
        "entsoe_FR_2021.csv": power.loc["2021-01-01":],
    }.items():
        table.to_csv(folder / name)
    esg.bootstrap([folder / "exports/par.csv"], output=folder / "out/morocco")
    shutil.copy(folder / "configs/us-joint.yaml", folder / "spec.yaml")
    spec = folder / "spec.yaml"
    spec.write_text(spec.read_text(encoding="utf-8").replace("../", ""), encoding="utf-8")

    (folder / "matrix.csv").write_text(
        "from,AAA,BBB,B,D\nAAA,97,2.9,0.1,0\nBBB,2,92.7,5,0.3\nB,0.1,6,89.9,4\n"
    )
    returns = (100 * monthly["equity"].pct_change()).dropna().round(2).rename("Lo 30")
    tables = (
        f"{weights} Weighted Returns -- Monthly\n{(scale * returns).to_csv()}"
        for weights, scale in (("Value", 1), ("Equal", 2))
    )
    (folder / "portfolios.csv").write_text("\n".join(tables))
    shutil.copy(data / "swaptions_synthetic.csv", folder / "swaptions.csv")
    spots = pd.DataFrame({"Euro": np.linspace(0.02, 0.033, 150)}, pd.RangeIndex(1, 151))
    spots.to_excel(
        folder / "EIOPA_RFR_20251231_Term_Structures.xlsx",
        sheet_name="RFR_spot_no_VA",
        index_label="maturity",
    )
    hicp = pd.DataFrame([monthly["cpi"]] * 2, ["M,I15,CP00,FR", "M,I15,CP00,DE"])
    hicp.to_csv(
        folder / "prc_hicp_midx.tsv", sep="\t", index_label=r"freq,unit,coicop,geo\TIME_PERIOD"
    )
    closes = daily["sp500"].rename("Dernier").rename_axis("Date")
    closes.to_csv(folder / "CAC 40 - Données Historiques.csv", decimal=",")
    par[["3M", "10Y"]].set_axis(["DGS3MO", "DGS10"], axis=1).to_excel(folder / "fred.xlsx")
    bars = pd.timedelta_range("09:30:00", "16:00:00", freq="30min").to_numpy()
    times = (pd.bdate_range("2024-01-01", periods=80).to_numpy()[:, None] + bars).ravel()
    moves = np.random.default_rng(0).normal(0, 0.002, len(times))
    pd.DataFrame({"time": times, "close": 100 * np.exp(moves.cumsum())}).to_csv(
        folder / "intraday.csv", index=False
    )
