"""`make planted` tries every defect. Here all are kept fit to plant, and a few that are found quickly are tried."""

import tomllib

import pytest
from planting import DEFECTS, LISTS, patched, try_out

from peregon.nodes.systems.registry import BUILT_IN

SAMPLE = ["head-on-entries", "green-on-a-red-yellow-code", "cab-reads-red-yellow-as-yellow", "any-station-obeys"]


def test_every_defect_can_still_be_planted_and_they_cover_all_the_equipment():
    assert len(DEFECTS) == sum(len(tomllib.loads(path.read_text())["defect"]) for path in LISTS) >= 60
    for defect in DEFECTS.values():
        compile(patched(defect), defect["file"], "exec")
    parts = {"interlocking", "block", "cab", "autostop", "crossing", "post", *BUILT_IN}
    assert {defect["part"] for defect in DEFECTS.values()} == parts


@pytest.mark.slow
@pytest.mark.parametrize("name", SAMPLE)
def test_a_planted_defect_is_found(name):
    assert try_out(DEFECTS[name]).outcome == "found"
