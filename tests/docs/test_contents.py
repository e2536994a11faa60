"""The manual's links lead somewhere, and it names all that the product offers."""

import json
import re

import pytest
import typer

import esg
from esg.cli.main import build_app
from esg.models.registry import MODELS
from tests.docs.manual import FENCE, PAGES, read
from tests.support import ROOT

DOCS = ROOT / "docs"


def prose(page):
    return FENCE.sub("", read(page))


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.M)
    return [re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles]


def links(page):
    """Each as the file and the anchor that it leads to."""
    targets = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    return [((page.parent / name).resolve() if name else page, part) for name, part in targets]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_and_paths_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchors(target).count(anchor) == 1, f"{target.name}#{anchor}"
    paths = re.findall(r"\b(?:configs|scripts|docs|tests|esg)/[\w/-]+\.\w+", prose(page))
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) <= {target for target, _ in links(PAGES[0])}


def test_every_command_and_option_is_described():
    table, manual = read(DOCS / "commands.md"), "".join(map(read, PAGES))
    for name, command in typer.main.get_command(build_app()).commands.items():
        assert f"`esg {name}" in table
        has_spec = any(item.opts == ["spec"] for item in command.params)
        for option in (item.opts[0] for item in command.params if item.opts[0].startswith("--")):
            assert option in (table if has_spec else manual), f"{name} {option}"


def test_the_public_api_is_the_one_described():
    table = read(DOCS / "python.md").partition("| Name | Is |")[2]
    first_cells = " ".join(re.findall(r"^\|(.*?)\|", table, re.M))
    assert sorted(re.findall(r"`(\w+)`", first_cells)) == esg.__all__


def test_every_model_has_a_page():
    pages = "".join(map(read, DOCS.glob("models/*.md")))
    assert [name for name in MODELS.members if f"`{name}`" not in pages] == []


def test_every_key_of_a_calibration_file_is_described(desk):
    esg.calibrate("spec.yaml", output="out/keys")
    stored = json.loads(read(desk / "out" / "keys" / "calibration.json"))
    (factor,) = stored["factors"].values()
    keys = {*stored, *stored["provenance"], *stored["dependence"], *factor}
    assert keys <= set(re.findall(r"`(\w+)[`.]", read(DOCS / "files.md")))
