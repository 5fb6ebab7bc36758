"""A GNU Radio flow graph on both sides of `peregon bridge`. Run it with the Python that GNU Radio is installed for.

    peregon bridge RUN --tap point:Birch --inject line:Alder-Birch
    python3 gnuradio_flow.py tcp://127.0.0.1:5555 tcp://127.0.0.1:5556

It plays a 3300 Hz tone into the line, and prints the levels at which it hears the post's idle tone and its own.
"""

import math
import statistics
import sys
import time

from gnuradio import analog, blocks, fft, gr, zeromq

RATE, BLOCK, READINGS = 8000, 400, 80
graph = gr.top_block()

tone = analog.sig_source_f(RATE, analog.GR_SIN_WAVE, 3300, 0.1)
graph.connect(tone, blocks.throttle(gr.sizeof_float, RATE), zeromq.pub_sink(gr.sizeof_float, 1, sys.argv[2]))

line = zeromq.sub_source(gr.sizeof_float, 1, sys.argv[1])
meters = {hz: blocks.vector_sink_f() for hz in (800, 3300)}
for hz, meter in meters.items():
    graph.connect(line, fft.goertzel_fc(RATE, BLOCK, hz), blocks.complex_to_mag(), meter)

graph.start()
while min(len(meter.data()) for meter in meters.values()) < READINGS:
    time.sleep(0.1)
graph.stop()
graph.wait()
for hz, meter in meters.items():
    volts_rms = math.sqrt(2) * statistics.quantiles(meter.data(), n=10)[-1]
    print(f"{hz} Hz: {20 * math.log10(volts_rms / 0.775):.1f} dB")
