"""Injected samples as a run stores them: 16-bit FLAC, with a scale for each clip.

The run plays what it has stored, so a replay is exact. The scale is a power of two, so 16-bit samples lose nothing.
"""

import io
import math

import numpy as np

from peregon.bus.frames import Samples

MOST_SAMPLES = 1 << 18
_TOP = 2**15 - 1


def packed(samples: Samples) -> tuple[float, bytes]:
    """What one step of the samples is worth, and their FLAC."""
    import soundfile  # only a run with an injector needs it

    peak = max(float(samples.max()) / _TOP, float(samples.min()) / -(_TOP + 1), 1e-30)
    step, file = 2.0 ** math.ceil(math.log2(peak)), io.BytesIO()
    soundfile.write(file, np.rint(samples / step).astype(np.int16), 8000, "PCM_16", format="FLAC")
    return step, file.getvalue()


def unpacked(step: float, flac: bytes) -> Samples:
    """Raises ValueError if they are damaged."""
    import soundfile

    try:
        with soundfile.SoundFile(io.BytesIO(flac)) as file:
            if not 0 < file.frames <= MOST_SAMPLES or file.channels > 1 or not 0 < step <= 64:
                raise ValueError("its samples are not as a run stores them")
            steps = file.read(dtype="int16")
    except soundfile.SoundFileError:
        raise ValueError("its samples are damaged") from None
    return np.asarray(steps * step, np.float32)
