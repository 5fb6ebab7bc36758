"""Signals made from the sources' tables, by sox or by hand, and the command that decodes them."""

import json
import subprocess

import numpy as np
from support import cli

from peregon.config.schema.equipment import Track
from peregon.nodes.count_code.transmitter import CodeTransmitter

WORKED_HZ = [600, 800, 500, 700, 600, 800, 500, 700, 500, 800, 600, 700, 600, 800, 600, 800, 500, 800, 600]
WORKED_INDICATION = "00000000000000010000"
COMMAND = {"station": 13, "group": 1, "bits": "01000010"}


def decode(file, code, *options, times=False):
    found = [json.loads(line) for line in cli("decode", file, "--code", code, "--json", *options).stdout.splitlines()]
    return found if times else [{key: value for key, value in each.items() if key != "t"} for each in found]


def sox(*arguments):
    subprocess.run(["sox", "-R", *map(str, arguments)], check=True, capture_output=True, timeout=60)


def sox_tones(file, pulses, rate=8000, volume=0.5):
    chains = [["synth", seconds, "sine", hz or 1, "vol", volume if hz else 0, ":"] for hz, seconds in pulses]
    sox("-r", rate, "-n", "-b", 16, file, *[word for chain in chains for word in chain][:-1])


def command_pulses(hz=WORKED_HZ):
    return [(tone, 0.048 if n else 0.144) for n, tone in enumerate(hz)]


TRACK = Track()
CAMS = {"kpt5": TRACK.kpt5, "kpt7": TRACK.kpt7}


def coded(code, seconds, cams="kpt5", hz=50, amps=1.5, delay=0):
    transmitter = CodeTransmitter(CAMS[cams], hz, delay)
    frames = [transmitter.render(code, amps, at, 100) for at in range(0, round(seconds * 1000), 100)]
    return np.concatenate([np.zeros(100, np.float32) if frame is None else frame for frame in frames])
