"""What railway staff call a signal, as against its name within its node."""

from peregon.config.railway.places import Signal


def railway_name(signal: Signal) -> str:
    """Such as "Birch odd entry", "Birch even exit 2" or "Alder-Birch odd block 2"."""
    if signal.station is None or signal.throat is None:
        return f"{signal.stretch.name} {signal.heading} block {signal.stretch.blocks.index(signal.blocks[0]) + 1}"
    if signal.kind == "exit":
        return f"{signal.station.name} {signal.head}"
    return f"{signal.station.name} {'branch ' * signal.throat.name.endswith('-branch')}{signal.heading} entry"
