"""Stands in for a line point, and reports the tone that it hears: python tone_station.py RUN point:Birch"""

import sys

import numpy as np

from peregon.bus import Client, Heard, Sent

run, node = sys.argv[1:]
last_hz = None


def step(heard: Heard) -> Sent:
    global last_hz
    samples = heard.samples.get("line", np.zeros(256))
    hz = 100 * int(np.abs(np.fft.rfft(samples[-80:])).argmax())
    changed, last_hz = hz != last_hz, hz
    return Sent(events=[{"event": "tone", "hz": hz}] if changed else [])


with Client(run) as client:
    client.stand_in(node, step)
