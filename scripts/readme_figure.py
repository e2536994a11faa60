"""Draw the README's figure from configs/us.yaml: `python scripts/readme_figure.py`."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image

import esg
from esg.base.exhibits import NEUTRAL, Chart, Mark, Panel
from esg.report.drawing import draw

ROOT = Path(__file__).parents[1]
IMAGE = ROOT / "docs" / "images" / "us-scenarios.png"
BONDS = {"factors.rates.bonds": ["10Y"], "factors.rates.linkers": ["10Y"]}
DECADE, DRAWN = 120, 1000
BLUE, GREEN, RED, GREY = 0, 2, 3, 9


def fan(cube: esg.Cube, history: pa.Table, name: str, title: str, path: int) -> Panel:
    marks = []
    for low in (5, 25):
        lower, upper = np.percentile(cube[name], [low, 100 - low], axis=0)
        marks.append(Mark("band", cube.dates, lower, f"{100 - 2 * low} %", BLUE, upper))
    marks += [
        Mark("line", history["date"].to_numpy(), history[name].to_numpy(), colour=NEUTRAL),
        Mark("line", cube.dates, cube[name][path], "one scenario", RED),
    ]
    return Panel(marks, title, y_unit="rate")


def real_returns(cube: esg.Cube) -> Panel:
    prices, marks = cube["inflation_index"][:DRAWN, DECADE], []
    inflation = prices ** (12 / DECADE) - 1
    for name, label, colour in (("bond", "nominal", GREY), ("linker", "index-linked", GREEN)):
        real = (cube[f"rates_{name}_10Y"][:DRAWN, DECADE] / prices) ** (12 / DECADE) - 1
        marks.append(Mark("points", inflation, real, label, colour))
    return Panel(
        marks, "Real return on 10-year bonds", "inflation a year, over a decade", "", "rate", "rate"
    )


def chart(cube: esg.Cube, history: pa.Table) -> Chart:
    """The one scenario is that at the 95th percentile of prices after thirty years."""
    prices = cube["inflation_index"][:, -1]
    path = int(prices.argsort()[int(0.95 * len(prices))])
    panels = [
        fan(cube, history, "inflation", "US inflation", path),
        fan(cube, history, "rates_10Y", "10-year yield", path),
        real_returns(cube),
    ]
    return Chart("", panels, columns=3)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        esg.project(ROOT / "configs" / "us.yaml", output=folder, overrides=BONDS)
        names = ["inflation", "inflation_index", "rates_10Y", "rates_bond_10Y", "rates_linker_10Y"]
        figure = chart(esg.load_cube(folder, names), pq.read_table(f"{folder}/history.parquet"))
    pixels = Image.open(io.BytesIO(draw(figure)))
    pixels.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1).save(IMAGE, optimize=True)
