"""Every block of YAML, shell and Python in the manual."""

import glob
import re

import pytest
import typer
import yaml

import esg
from esg.cli.main import build_app
from esg.spec.loader import load_spec
from tests.docs.manual import PAGES, blocks, commands, read
from tests.docs.small import made_small

BASE = """
data:
  start: 1999-01
  series:
    inflation:    {file: data/us_monthly.csv, column: cpi, unit: index, transform: yoy}
    money_growth: {file: data/us_monthly.csv, column: rents, unit: index, transform: yoy}
    long_rate:    {file: data/us_monthly.csv, column: treasury_10y, unit: percent}
    policy_rate:  {file: data/us_monthly.csv, column: treasury_3m, unit: percent}
    spread:       {difference: [long_rate, policy_rate]}
    equity:       {file: data/us_monthly.csv, column: equity, unit: index}
    rents:        {file: data/us_monthly.csv, column: rents, unit: index}
    property:     {file: data/us_daily.csv, column: nasdaq, unit: index}
    curve:        {file: zeros.csv, columns: all, unit: percent}
factors:
  inflation: {model: vasicek-hmm, states: 3}
  long_rate: {model: vasicek}
  spread:    {model: vasicek}
  equity:    {model: black-scholes}
dependence: {regimes: inflation}
"""
POWER = "data: {frequency: daily, series: {power: {file: entsoe_FR_*.csv, unit: price}}}"
MARKET = """
measure: risk-neutral
data: {frequency: annual}
market:
  date: 2025-12-31
  curve: {file: data/swaps_synthetic.csv, quotes: par, smith_wilson: {ufr: 0.033}}
  swaptions: data/swaptions_synthetic.csv
factors: {rates: {model: hull-white}}
"""
ECONOMY = """
data:
  start: 1999-01
  series:
    inflation: {file: data/us_monthly.csv, column: cpi, unit: index, transform: yoy}
    rates:     {file: zeros.csv, columns: all, unit: percent}
    equity:    {file: data/us_monthly.csv, column: equity, unit: index}
factors:
  inflation: {model: vasicek-hmm, states: 2}
  rates:     {model: nelson-siegel, bonds: [10Y], cash: true}
  equity:    {model: black-scholes}
"""
TWO_ECONOMIES = """
data:
  start: 1999-01
  series:
    us_inflation: {file: data/us_monthly.csv, column: cpi, unit: index, transform: yoy}
    us_rates:     {file: zeros.csv, columns: [3M, 10Y], unit: percent}
    eu_inflation: {file: data/us_monthly.csv, column: rents, unit: index, transform: yoy}
    eu_rates:     {file: zeros.csv, columns: [1Y, 30Y], unit: percent}
    eu_equity:    {file: data/us_monthly.csv, column: equity, unit: index}
"""
ADDING_SERIES = ("bonds.md", "credit.md", "currencies.md")
"""The pages whose fragments name a series beside those of their base."""
PAGE_BASES = {"risk-neutral.md": MARKET, "schwartz.md": POWER, "price.md": "{}"}
PAGE_BASES["market-consistency.md"] = MARKET
PAGE_BASES |= dict.fromkeys(("portfolios.md", "stresses.md", "allocation.md"), ECONOMY)
PAGE_BASES |= {"bonds.md": ECONOMY, "credit.md": ECONOMY, "currencies.md": TWO_ECONOMIES}
"""What a page's fragments are added to, where not to BASE."""


def whole_spec(block):
    """A block that names its own series or measure stands alone. Any other is laid over a base."""
    given = yaml.safe_load(block.text)
    base = yaml.safe_load(PAGE_BASES.get(block.page, BASE))
    if block.page in ADDING_SERIES:
        base["data"]["series"] |= given.pop("data", {}).get("series", {})
    if "series" in given.get("data", {}) or "measure" in given:
        return given
    if "factors" in given:
        base.pop("factors" if "dependence" in given else "dependence", None)
    if block.page == "validation.md":
        base["factors"]["curve"] = {"model": "nelson-siegel"}
    if "max_age" in given.get("data", {}):
        base["data"]["as_of"] = "2018-12-20"
    return base | {key: base.get(key, {}) | item for key, item in given.items()}


SNIPPETS = [block for block in blocks("yaml") if "runs-on" not in block.text]


@pytest.mark.parametrize("block", SNIPPETS, ids=str)
def test_a_spec_snippet_runs(cli, desk, undrawn, tmp_path, block):
    spec = made_small(whole_spec(block))
    if "project" in spec and not spec.keys() & {"validate", "export", "allocate"}:
        spec["project"]["steps"] = 24
    if "export" in spec:
        spec["export"]["paths"] = spec["project"]["paths"]
    path = desk / "snippet.yaml"
    path.write_text(yaml.safe_dump(spec, sort_keys=False), encoding="utf-8")
    if "lstm" in block.text:  # minutes of training
        named = load_spec(path, ["factors.curve.network=paper"])[0]
        assert load_spec(path)[0].factors == named.factors
        return
    outcome = cli("run" if spec.keys() & {"factors", "price"} else "data", path, "-o", tmp_path)
    # The manual's criteria are not chosen for this history, so they may fail.
    assert outcome.code in ((0, 1) if "validate" in spec else (0,)), outcome.err


def needs_more_than_this_process(arguments):
    return bool({"fetch", "reproduce", "diff", "dask", "--scheduler"} & set(arguments))


@pytest.mark.parametrize("block", blocks("sh"), ids=str)
def test_shell_commands_run(cli, desk, undrawn, block):
    text = block.text.replace("$SLURM_ARRAY_TASK_ID/100", "1/1")
    for program, *arguments in commands(text):
        if program == "make":
            assert f"\n{arguments[0]}:" in read(PAGES[0].with_name("Makefile"))
        elif program == "esg" and needs_more_than_this_process(arguments):
            command = typer.main.get_command(build_app(arguments)).commands[arguments[0]]
            assert command.make_context(arguments[0], arguments[1:]).params
        elif program == "esg":
            if arguments[0] == "export":
                cli("project", arguments[1])
            words = [word for item in arguments for word in sorted(glob.glob(item)) or [item]]
            outcome = cli(*words)
            assert outcome.code == 0, outcome.out + outcome.err
        else:
            assert program == "pip"


OWN_PYTHON = [block for block in blocks("python") if block.page != "other-tools.md"]
"""That page's examples are run by test_other_tools.py."""


@pytest.mark.parametrize("block", OWN_PYTHON, ids=str)
def test_python_runs(desk, block):
    names = {}
    exec(block.text, names)
    assert names["esg"] is esg


def test_each_command_in_running_text_has_the_options_it_is_given():
    known = typer.main.get_command(build_app()).commands
    quoted = re.compile(r"(?:`|run: |bin/)esg ([a-z-]+)((?:(?!&&)[^`\n])*)")
    found = [match for page in PAGES for match in quoted.findall(read(page))]
    assert len(found) > 50
    for name, rest in found:
        if name not in ("--version", "--help"):
            options = {option for item in known[name].params for option in item.opts}
            assert set(re.findall(r"--[\w-]+", rest)) <= options, name + rest
