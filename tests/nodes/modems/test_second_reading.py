"""The receivers that step on each change of tone, in noise."""

import json

import numpy as np
import pytest
from support import cli

from peregon.nodes.modems.keyer import Keyer
from peregon.nodes.systems.codes import Variant
from peregon.nodes.systems.neva.figures import NevaFigures
from peregon.nodes.systems.neva.system import Neva


def swept(code, at, words):
    return json.loads(cli("sweep", "--code", code, "--at", at, "--words", words, "--json").stdout)["points"][0]


@pytest.mark.parametrize(
    "code", ["neva-command", "chdc-command", "tsdts-command", "chdc-indication", "pchdts-indication"]
)
@pytest.mark.slow
def test_each_is_within_2_db_of_the_theory(code):
    assert swept(code, 10, 100)["gap_db"] < 2


def test_noise_above_the_sensitivity_does_not_lengthen_the_last_pulse_of_an_indication():
    assert swept("chdc-indication", 18, 100)["right"] == 100


@pytest.mark.parametrize(("noise", "stretch", "flaws"), [(0, 1.5, 1), (1.5, 2, 1), (1.5, 1, 0)])
def test_a_pulse_of_the_wrong_length_is_still_refused(noise, stretch, flaws):
    code, keyer = Neva(NevaFigures()).codes(Variant())["command"], Keyer(8000, 1, 800)
    keying = code.keying({"station": 13, "group": 1, "bits": "01000010"})
    keying[9] = keying[9][0], keying[9][1] * stretch
    keyer.key(4000, keying)
    heard = keyer.render(0, 25600) + np.random.default_rng(1).normal(0, noise, 25600).astype(np.float32)
    read = code.reader(0.2)
    found = [each for frame in heard.reshape(-1, 256) for each in read(frame)]
    assert [bool(each.flaw) for each in found] == [bool(flaws)]
