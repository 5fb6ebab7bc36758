"""The track diagram in text: signals above the line, loops and names below, wrapped to the terminal's width."""

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from peregon.bus.wire.protocol import Message
from peregon.config.railway.layout import Layout
from peregon.config.railway.places import Circuit, Signal, StationSite, Stretch, ThroatSite
from peregon.config.railway.terms import Heading, Side

STYLES = {
    "dark": "dim",
    "red": "bold red",
    "red-yellow": "bold dark_orange",
    "white": "bold white",
    "two-yellow": "bold yellow",
    "yellow": "bold yellow",
    "green": "bold green",
}
LETTERS = {"dark": "-", "red": "R", "two-yellow": "y", "yellow": "Y", "green": "G"}
BLOCK_CELLS, STATION_CELLS = 5, 8


def diagram(layout: Layout, state: Message, width: int) -> list[Text]:
    drawing = _Drawing(layout, state)
    rows = []
    for line in layout.lines:
        pieces = [[drawing.station(p)] if isinstance(p, StationSite) else drawing.blocks(p) for p in line]
        if isinstance(line[0], list):
            pieces.insert(0, [drawing.junction(layout.stations[line[0][0].ends[Side.LOW]])])
        if isinstance(line[-1], list):
            pieces.append([drawing.junction(layout.stations[line[-1][0].ends[Side.HIGH]])])
        rows += _wrapped([piece for each in pieces for piece in each], width)
    return rows


def _wrapped(pieces: list[list[Text]], width: int) -> list[Text]:
    bands: list[list[list[Text]]] = [[]]
    for piece in pieces:
        if sum(each[1].cell_len for each in bands[-1]) + piece[1].cell_len > width:
            bands.append([])
        bands[-1].append(piece)
    return [
        Text(no_wrap=True).join(piece[row] if row < len(piece) else Text(" " * piece[1].cell_len) for piece in band)
        for band in filter(None, bands)
        for row in range(max(map(len, band)))
    ]


class _Drawing:
    """Each piece is a list of rows of one width, of which the second is the main line."""

    def __init__(self, layout: Layout, state: Message) -> None:
        self._state = state
        self._exits = {(s.station, s.heading, s.track): s for s in layout.signals if s.track}
        self._signals = {(s.stretch, s.heading, s.at_m): s for s in layout.signals if not s.track}
        self._crossings = {
            block: state["crossings"][crossing.node]
            for crossing in layout.crossings
            for approach in crossing.approaches
            for block in approach.stretch.blocks
            if block.low_m <= crossing.low_m < block.high_m
        }
        self._heads: dict[str, Message] = {}
        for train in state["trains"]:
            way = layout.way(train["number"], Heading(train["heading"]))
            at_m = train["head_m"] - way.heading.sign * 0.1
            self._heads |= {circuit: train for circuit, _, _ in way.cover(at_m, at_m, train["tracks"])}

    def station(self, site: StationSite) -> list[Text]:
        cells = max(min(cell_len(site.name), 16), STATION_CELLS)
        silent = self._state["readings"].get("post", {}).get("stations", {}).get(site.name, {}).get("silent")
        name = Text(f" {set_cell_size(site.name + '?' * bool(silent), cells + 2)} ", "bold red" if silent else "bold")
        rows = [name]
        for number, track in site.tracks.items():
            exits = [self._lamp(self._exits.get((site, h, number))) for h in (Heading.EVEN, Heading.ODD)]
            low, high = (self._throat(site.throat(side, number), number, side) for side in Side)
            rows.append(Text.assemble(low, exits[0], self._rails(track, cells), exits[1], high))
        return rows

    def junction(self, site: StationSite) -> list[Text]:
        name = Text(f"({set_cell_size(site.name, min(cell_len(site.name), 16))})", "dim")
        return [Text(" " * name.cell_len), name]

    def blocks(self, stretches: list[Stretch]) -> list[list[Text]]:
        """Beside each block is the signal that a train in it is running towards."""
        columns: list[list[Text]] = [[] for _ in stretches[0].blocks]
        for number, stretch in enumerate(stretches):
            heading = Heading(self._state["directions"][stretch.name])
            for column, block in zip(columns, stretch.blocks, strict=True):
                signal = self._signals.get((stretch, heading, block.end_m(heading.ahead)))
                arrow = Text("›" if heading is Heading.ODD else "‹", "dim")
                parts = [arrow, self._lamp(signal)] if signal else [Text("  ")]
                lamps = Text.assemble(*[self._crossing(block), *parts][:: heading.sign])
                column += [self._rails(block, BLOCK_CELLS), lamps][:: 1 if number else -1]
        return columns

    def _crossing(self, block: Circuit) -> Text:
        state = self._crossings.get(block)
        return Text("   ") if state is None else Text(" ‖ ", "dim") if state == "open" else Text(" X ", "bold red")

    def _throat(self, throat: ThroatSite | None, track: int, side: Side) -> Text:
        if throat is None:
            return Text(" ")
        first, last = track == throat.tracks[0], track == throat.tracks[-1]
        joins = "──" if first and last else "┬┬" if first else "└┘" if last else "├┤"
        return Text(joins[side is Side.HIGH], "bold cyan" if throat.circuit.name in self._state["occupied"] else "dim")

    def _rails(self, circuit: Circuit, cells: int) -> Text:
        if train := self._heads.get(circuit.name):
            number = set_cell_size(train["number"], min(cell_len(train["number"]), cells - 1))
            fill = "━" * (cells - 1 - cell_len(number))
            return Text(f"{fill}{number}▶" if train["heading"] == "odd" else f"◀{number}{fill}", "bold cyan")
        return Text("━" * cells, "bold cyan") if circuit.name in self._state["occupied"] else Text("─" * cells, "dim")

    def _lamp(self, signal: Signal | None) -> Text:
        if signal is None:
            return Text("│", "dim")
        aspect = self._state["signals"][signal.name]
        return Text(LETTERS[aspect], STYLES[aspect])
