import contextlib
import json

import jsonschema
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from esg import InputError
from esg.spec.loader import load_spec
from tests.support import EURO_SPEC, PUBLISHED, ROOT


def load(folder, text, overrides=()):
    (folder / "s.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_spec(folder / "s.yaml", overrides)[0]


def test_numbers_are_read_however_they_are_written(tmp_path):
    text = (
        "project: {paths: 2e4, steps: 20_000}\nfactors: {a: {model: normal-hmm, tolerance: 1e-3}}"
    )
    spec = load(tmp_path, text)
    assert (spec.project.paths, spec.project.steps) == (20_000, 20_000)
    assert spec.factors["a"].tolerance == 0.001


@pytest.mark.parametrize("name", ["NO", "010", "000000", "1.50", "2024", "1e3", "12:30", "true"])
def test_names_stay_as_typed(tmp_path, name):
    text = f"data:\n  series:\n    {name}:\n      file: f\n      column: {name}\n"
    assert load(tmp_path, text).data.series[name].column == name


def test_a_month_may_be_written_as_its_last_day(tmp_path):
    assert load(tmp_path, "data: {end: 2024-12}") == load(tmp_path, "data: {end: 2024-12-31}")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_marks_encodings_and_line_ends_are_read(tmp_path, encoding):
    assert load(tmp_path, EURO_SPEC.replace("\n", "\r\n").encode(encoding)) == load(
        tmp_path, EURO_SPEC
    )


def test_anchors_and_merges_are_followed(tmp_path):
    text = "data:\n series:\n  a: &a {file: f, column: x}\n  b: {<<: *a, column: y}"
    assert load(tmp_path, text).data.series["b"].model_dump(exclude_unset=True) == {
        "file": "f",
        "column": "y",
    }


LAUGHS = "a0: &a0 [x, x]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(12)
)
BAD_ROW = """factors:
 a:
  model: normal-hmm
  parameters:
   mu: [0, 1]
   sigma: [1, 1]
   transition:
"""


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("seed: 1\noutput: a\nseed: 2", "'seed' is given twice, on line 1 and line 3"),
        ("seed: 1\nproject:\n  pahts: 3", r"line 3, project\.pahts: .*Did you mean 'paths'"),
        ("factors:\n  a: {model: vasicec}", r"line 2, factors\.a\.model: .*Did you mean 'vasicek'"),
        ("factors:\n  a: {model: vasicek-hmm, state_s: 3}", "line 2, .*Did you mean 'states'"),
        ("data:\n  end: 2025-02-30", r"line 2, data\.end: '2025-02-30' is not in the calendar"),
        ("data:\n  frequency: montly", "line 2, .*Did you mean 'monthly'"),
        ("seed:\xa01\noutput: x", "line 1: the line holds a no-break space"),
        ("data:\n\tend: 2024-12", "line 2: the line is indented with a tab"),
        ("project: {paths: 0}", r"project\.paths: '0' is not allowed.*at least 1"),
        ("project: {paths: 1.5}", "whole number"),
        ("project: [1,\nseed: 3", "line .: this is not valid YAML"),
        ("version: 2\nnovelty: 1", "newer format"),
        ("dependence: {regimes: x}", "no factor 'x'"),
        ("", "holds no keys"),
        (BAD_ROW + "   - [0.5, 0.5]\n   - [0.5, 0.4]", r"line 9, .*row 1 \[0.5, 0.4\] sums to 0.9"),
        pytest.param("a: " + "[" * 5000, "nesting", id="deep"),
        pytest.param(LAUGHS, "aliases expanded", id="aliases"),
    ],
)
def test_a_mistake_is_told_with_its_file_and_place(tmp_path, text, told):
    with pytest.raises(InputError, match=rf"s\.yaml.*{told}"):
        load(tmp_path, text)


def test_overrides_replace_keys_and_take_their_own_blame(tmp_path):
    spec = load(
        tmp_path, EURO_SPEC, ["project.paths=1e3", "data.series.spread.difference.1=equity"]
    )
    assert (spec.project.paths, spec.data.series["spread"].difference[1]) == (1000, "equity")
    assert (
        load(tmp_path, EURO_SPEC, {"factors.inflation.states": 2}).factors["inflation"].states == 2
    )
    for override in ("project.pahts=3", "projcet.paths=3", "seed", "seed.a=1", "seed=[1"):
        with pytest.raises(InputError, match="--set"):
            load(tmp_path, EURO_SPEC, [override])


@settings(max_examples=400)
@given(st.data())
def test_a_mangled_spec_loads_or_gets_a_clear_error(tmp_path_factory, data):
    text = data.draw(st.sampled_from([EURO_SPEC, PUBLISHED.read_text()]))
    place, length = data.draw(st.integers(0, len(text))), data.draw(st.integers(0, 12))
    patch = data.draw(st.text(" \n\t:-[]{},&*!#'\"0.e~é\0", max_size=5))
    with contextlib.suppress(InputError):
        spec = load(tmp_path_factory.getbasetemp(), text[:place] + patch + text[place + length :])
        assert spec.version == 1


def test_the_schema_accepts_the_shipped_specs_and_refuses_a_typo(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").out))
    for path in (ROOT / "configs").glob("*.yaml"):
        validator.validate(json.loads(json.dumps(yaml.safe_load(path.read_bytes()), default=str)))
    assert not validator.is_valid({"factors": {"a": {"model": "vasicek", "states": 3}}})


def test_a_spec_may_be_saved_as_windows_1252(tmp_path):
    (tmp_path / "s.yaml").write_bytes("report: {title: Société à 5 €}".encode("cp1252"))
    assert load_spec(tmp_path / "s.yaml")[0].report.title == "Société à 5 €"
    (tmp_path / "s.yaml").write_bytes(
        "report: {title: \u041e\u0442\u0447\u0435\u0442}".encode("cp1251")
    )
    with pytest.raises(InputError, match="Save it as UTF-8"):
        load_spec(tmp_path / "s.yaml")


def test_overrides_from_python_keep_their_values(tmp_path):
    (tmp_path / "s.yaml").write_text("seed: 1")
    title = 'a\U0001f600 "b"\n\x85\u2028\x7f'
    given = {"report.title": title, "seed": np.int64(3), "select_states.states": np.arange(1, 3)}
    spec = load_spec(tmp_path / "s.yaml", given)[0]
    assert (spec.report.title, spec.seed, spec.select_states.states) == (title, 3, (1, 2))
    assert load_spec(tmp_path / "s.yaml", "seed=4")[0].seed == 4


def test_a_spec_that_is_no_path_or_mapping_is_refused():
    with pytest.raises(InputError, match="Pass the path"):
        load_spec(["seed: 1"])


def test_too_many_factors_are_told_by_the_limit(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "factors:\n" + "".join(f"  f{n}: vasicek\n" for n in range(101))
    )
    with pytest.raises(InputError, match=r"factors: at most 100 entries .* there are 101"):
        load_spec(tmp_path / "s.yaml")
