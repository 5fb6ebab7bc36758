"""Prints the level that a node hears, once a simulated second: python line_level.py RUN point:Birch"""

import sys

import numpy as np

from peregon.bus import Client

run, node = sys.argv[1:]
with Client(run) as client:
    for frame in client.watch(node):
        if frame.tick % 8192 == 0:
            volts = np.sqrt(np.mean(frame.samples["line"] ** 2))
            print(f"{frame.time_s:8.3f} s {20 * np.log10(volts / 0.775):6.1f} dB", flush=True)
