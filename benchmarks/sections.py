"""Sections of one shape and any size: 16 stations, with 90 coders and 9 trains for each step of scale."""

from pathlib import Path

import tomli_w

STATIONS, CODERS_A_STRETCH, TRAINS = 16, 6, 9
BLOCK_KM, STATION_KM = 0.5, 0.6


def write_section(folder: Path, scale: int) -> Path:
    """Trains are short and brisk, and all go one way from every station, so that most are soon moving."""
    blocks, stretches = CODERS_A_STRETCH * scale - 1, STATIONS - 1
    stations = [
        {"name": f"S{n}", "km": n * (blocks * BLOCK_KM + STATION_KM), "tracks": 4, "track_m": 300}
        | ({"blocks": blocks} if n else {})
        for n in range(STATIONS)
    ]
    brisk = {"length_m": 100, "speed_kmh": 60, "acceleration_ms2": 1.0, "braking_ms2": 0.9, "emergency_ms2": 1.5}
    trains = [
        {"number": str(2001 + 2 * n), "from": f"S{n % stretches}", "to": f"S{stretches}", **brisk}
        for n in range(TRAINS * scale)
    ]
    path = folder / f"scale-{scale}.toml"
    path.write_text(tomli_w.dumps({"format": 1, "line": {"wire": "copper-4mm"}, "station": stations, "train": trains}))
    return path
