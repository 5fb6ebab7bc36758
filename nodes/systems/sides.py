"""Puts each system's post side and station side together from its parts."""

from peregon.config.plan import Plan
from peregon.config.railway.layout import POST
from peregon.config.schema.figures import Chdc, Dvk, Pchdts, Rpk, Rsk, Rvk
from peregon.nodes.systems.interface import PostSide, StationSide
from peregon.nodes.systems.loop_terminal import LoopTerminal
from peregon.nodes.systems.neva.post_side import NevaPost
from peregon.nodes.systems.neva.station_side import NevaStation
from peregon.nodes.systems.on_demand import OnDemandPost, OnDemandStation, Scheme, Terminal
from peregon.nodes.systems.relay_codes import loop_code
from peregon.nodes.systems.seizure import SeizurePost, SeizureStation
from peregon.nodes.systems.tsdts import TsdtsPost, TsdtsStation

SCHEMES = {
    "chdc": Scheme(10, names_station=True),
    "pchdts": Scheme(10),
    "dvk": Scheme(7),
    "rvk": Scheme(30, clear_is_long=True),
    "rsk": Scheme(11),
    "rpk": Scheme(11),
}


def post_side(plan: Plan) -> PostSide:
    figures = plan.section.figures
    if not isinstance(figures, Chdc | Pchdts | Dvk | Rvk | Rsk | Rpk):
        return NevaPost(plan) if plan.section.dispatch.system == "neva" else TsdtsPost(plan)
    lines = dict.fromkeys(line for own in plan.code.stations.values() for line in own.lines)
    terminals = {line: _terminal(plan, figures, None, line) for line in lines}
    return OnDemandPost(plan, terminals, SCHEMES[plan.section.dispatch.system], figures.call_every_s)


def station_side(plan: Plan, station: str) -> StationSide:
    figures = plan.section.figures
    if not isinstance(figures, Chdc | Pchdts | Dvk | Rvk | Rsk | Rpk):
        return NevaStation(plan, station) if plan.section.dispatch.system == "neva" else TsdtsStation(plan, station)
    terminals = {line: _terminal(plan, figures, station, line) for line in plan.code.stations[station].lines}
    return OnDemandStation(plan, station, terminals, SCHEMES[plan.section.dispatch.system])


def _terminal(plan: Plan, figures: Chdc | Pchdts | Dvk | Rvk | Rsk | Rpk, station: str | None, line: str) -> Terminal:
    """The post's if `station` is None."""
    node, loops = plan.layout.station[station].node if station else POST, {loop.port: loop for loop in plan.code.loops}

    def on(sends: list[str], hears: list[str]) -> LoopTerminal:
        assert not isinstance(figures, Chdc)
        out, back = ([loops[f"loop {name}"] for name in names] for names in (sends, hears))
        return LoopTerminal(node, loop_code(figures), out, back, figures.pick_up_ma)

    if isinstance(figures, Chdc | Pchdts):
        commands = None if isinstance(figures, Chdc) else on([], [line]) if station else on([line], [])
        return SeizureStation(plan, station, figures, commands) if station else SeizurePost(plan, figures, commands)
    if isinstance(figures, Rpk):
        down, up = [f"{line} command"], [f"{line} indication"]
        return on(up, down) if station else on(down, up)
    circuits = [f"{line} 1", f"{line} 2"] if isinstance(figures, Rsk) else [line]
    return on(circuits, circuits)
