import io

import matplotlib as mpl
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread

from esg.base.exhibits import Chart, HeatMap, Mark, Panel
from esg.report.drawing import draw, lay_out
from esg.report.scales import across, upward

DAYS = np.datetime64("2024-01-01") + np.arange(40)
LONG = "_a long name, $\\frac$ " * 5


def test_rates_are_drawn_in_percent_and_dates_as_dates():
    chart = Chart("", [Panel([Mark("line", DAYS, np.linspace(0, 0.04, 40))], y_unit="rate")])
    x, y = lay_out(chart).cells[0].scales
    assert {label: value for value, label in y.ticks.items()}["2 %"] == pytest.approx(0.02)
    assert x.ticks[float(np.datetime64("2024-01-25").astype(int))] == "2024-01-25"


@pytest.mark.parametrize(("log_y", "middle"), [(False, 50.5), (True, 10)])
def test_a_point_lands_on_the_pixel_of_its_value(log_y, middle):
    marks = [Mark("points", [0, 4], [1, 100], colour=0), Mark("points", [2], [middle], colour=3)]
    chart = Chart("", [Panel(marks, log_y=log_y)])
    pixels, box = imread(io.BytesIO(draw(chart))), lay_out(chart).cells[0].box
    rows, columns = np.nonzero((np.round(255 * pixels) == (0xD5, 0x5E, 0)).all(axis=2))
    centre = 130 * (box.left + box.width / 2), len(pixels) - 130 * (box.bottom + box.height / 2)
    assert (columns.mean(), rows.mean()) == pytest.approx(centre, abs=1.1)


@given(
    st.lists(st.floats(-1e299, 1e299), min_size=1, max_size=5),
    st.sampled_from(["line", "points", "bars"]),
    st.booleans(),
)
def test_the_scales_hold_every_value(values, kind, log_y):
    panels = [Panel([Mark(kind, values, values)], log_y=log_y)]
    for scale in (across(panels, 3), upward(panels, 2)):
        shares = scale.shares(values)
        assert ((shares >= 0) & (shares <= 1)).all()


@pytest.mark.parametrize(
    "panel",
    [
        Panel([]),
        Panel([Mark("line", [], [], "none"), Mark("bars", [1], [np.nan])]),
        Panel([Mark("line", DAYS[:1], [1.0]), Mark("band", DAYS[:1], [0.0], upper=[0.0])]),
        Panel([Mark("line", [1, 2], [0.0, -1.0])], log_y=True),
        Panel([Mark("points", [1e-300, 1e300], [np.inf, 1e-12], LONG)], LONG, LONG, LONG),
        Panel([Mark("bars", ["a", LONG], [1, -2], name) for name in "xy"]),
        HeatMap(np.full((2, 2), np.nan), [LONG, "b"], [LONG, "日本"]),
        HeatMap(np.eye(60), list(map(str, range(60))), list(map(str, range(60)))),
    ],
)
def test_awkward_panels_are_drawn(panel):
    assert imread(io.BytesIO(draw(Chart("", [panel], columns=3)))).shape[1] == 1300
    assert draw(Chart("", [panel], columns=3), "svg").rstrip().endswith(b"</svg>")


def test_a_figure_is_the_same_each_time_and_its_names_stay_text():
    chart = Chart("", [Panel([Mark("line", [1, 2], [3, 4], "_<b>$x^2$")])])
    image, pixels = draw(chart, "svg"), draw(chart)
    settings = {
        "lines.linewidth": 9,
        "text.usetex": True,
        "path.snap": False,
        "font.style": "italic",
    }
    with mpl.rc_context(settings | {"path.sketch": (1, 9, 2), "svg.fonttype": "path"}):
        assert (draw(chart, "svg"), draw(chart)) == (image, pixels)
    assert b"_&lt;b&gt;$x^2$" in image
