"""Samples of where the trains are and how good the line is, for graphs. They are no part of the digest."""

from peregon.bus.events import Record
from peregon.config.file.units import TRACK_FRAME_TICKS
from peregon.config.railway.layout import POST
from peregon.orchestration.simulation.lockstep import Simulation

TRAIN_TICKS = 32 * TRACK_FRAME_TICKS
LINE_TICKS = 2 * TRAIN_TICKS


def sample(simulation: Simulation) -> Record | None:
    """None when none is due."""
    bus = simulation.bus
    if bus.tick % TRAIN_TICKS:
        return None
    record = {"t": simulation.time_s, "km": {train.number: round(train.head_m / 1000, 3) for train in bus.trains}}
    if bus.tick % LINE_TICKS == 0:
        post, sites = simulation.readings.get(POST, {}), bus.plan.layout.stations
        heard = {name for name, shown in post.get("stations", {}).items() if not shown["silent"]}
        at_post = post["snr_db"] if isinstance(post.get("snr_db"), dict) else {}
        record["indication_snr_db"] = [at_post.get(site.name) if site.name in heard else None for site in sites]
        record["command_snr_db"] = [simulation.readings.get(site.node, {}).get("snr_db") for site in sites]
    return record
