"""The track diagram in text: signals above the line, loops and names below, wrapped to the terminal's width."""

from typing import Any

from rich.cells import cell_len, set_cell_size
from rich.text import Text

from peregon.config.layout import Circuit, Layout, Signal, StationSite, Stretch
from peregon.config.railway import Heading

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


def diagram(layout: Layout, state: dict[str, Any], width: int) -> list[Text]:
    drawing = _Drawing(layout, state)
    pieces = []
    for site in layout.stations:
        pieces.append(drawing.station(site))
        if site.index < len(layout.stretches):
            pieces += drawing.blocks(layout.stretches[site.index])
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

    def __init__(self, layout: Layout, state: dict[str, Any]) -> None:
        self._state = state
        self._signals = {(s.heading, s.at_m, s.track): s for s in layout.signals}
        self._heads: dict[str, dict[str, Any]] = {}
        for train in state["trains"]:
            at_m = train["head_m"] - Heading(train["heading"]).sign * 0.1
            self._heads |= {circuit: train for circuit, _, _ in layout.cover(at_m, at_m, train["tracks"])}

    def station(self, site: StationSite) -> list[Text]:
        cells = max(min(cell_len(site.name), 16), STATION_CELLS)
        silent = self._state["readings"].get("post", {}).get("stations", {}).get(site.name, {}).get("silent")
        name = Text(f" {set_cell_size(site.name + '?' * bool(silent), cells + 2)} ", "bold red" if silent else "bold")
        rows = [name]
        for number, track in site.tracks.items():
            exits = [
                self._lamp(self._signals.get((h, track.end_m(h.ahead), number))) for h in (Heading.EVEN, Heading.ODD)
            ]
            joins = (
                ("┬┬" if len(site.tracks) > 1 else "──")
                if number == 1
                else "└┘"
                if number == len(site.tracks)
                else "├┤"
            )
            low, high = (
                self._throat(site, h, join) for h, join in zip((Heading.EVEN, Heading.ODD), joins, strict=True)
            )
            rows.append(Text.assemble(low, exits[0], self._rails(track, cells), exits[1], high))
        return rows

    def blocks(self, stretch: Stretch) -> list[list[Text]]:
        """Above each block is the signal that a train in it is running towards."""
        heading = Heading(self._state["directions"][stretch.name])
        pieces = []
        for block in stretch.blocks:
            lamp, gap = self._lamp(self._signals[heading, block.end_m(heading.ahead), None]), " " * (BLOCK_CELLS - 2)
            above = (
                Text.assemble(gap, ("›", "dim"), lamp)
                if heading is Heading.ODD
                else Text.assemble(lamp, ("‹", "dim"), gap)
            )
            pieces.append([above, self._rails(block, BLOCK_CELLS)])
        return pieces

    def _throat(self, site: StationSite, leaving: Heading, join: str) -> Text:
        throat = site.throats.get(leaving.ahead)
        return (
            Text(" ")
            if throat is None
            else Text(join, "bold cyan" if throat.name in self._state["occupied"] else "dim")
        )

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
