"""What is put off to make a command start quickly changes nothing, and stays put off."""

import subprocess
import sys

from esg.base.records import Record
from esg.spec.root import Spec


def test_a_section_that_is_left_out_is_one_that_is_written_empty():
    for section in Spec().sections().values():
        if isinstance(section, Record):
            checked = type(section).model_validate({})
            assert (section, section.model_fields_set) == (checked, checked.model_fields_set)


def test_a_section_that_is_left_out_is_not_built_and_can_still_be_dumped():
    script = """
from esg.spec.root import Spec
spec = Spec.model_validate({"project": {"paths": 10}})
print(type(spec.project).__pydantic_complete__, type(spec.backtest).__pydantic_complete__)
print(spec.model_dump(mode="json")["export"]["formats"])
"""
    printed = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert printed.splitlines() == ["True False", "['long']"]
