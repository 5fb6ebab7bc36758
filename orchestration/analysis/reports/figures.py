"""What every plot shares: its look, and the two ways that it is written out."""

import io
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from rich.cells import cell_len

from peregon.config.file.problems import InputError

FORMATS = (".png", ".svg", ".pdf")


@contextmanager
def house_style() -> Iterator[None]:
    """Names are never read as mathematics. In SVG they stay text, so the viewer's fonts draw any script."""
    style: dict[Any, Any] = {
        "text.parse_math": False,
        "svg.fonttype": "none",
        "font.size": 9,
        "axes.grid": True,
        "grid.alpha": 0.25,
    }
    style |= {"axes.spines.top": False, "axes.spines.right": False, "figure.constrained_layout.use": True}
    with matplotlib.rc_context(style | {"axes.titlelocation": "left"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def with_room(name: str) -> str:
    """For a label that ends at the axis. A wide letter is measured in a font that lacks it, and needs more room."""
    return "\N{NO-BREAK SPACE}" * math.ceil(1.4 * (cell_len(name) - len(name))) + name


def check_plot_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot: {path} has no known ending. End it with one of {', '.join(FORMATS)}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists. Give --plot another name, or add --overwrite.")


def save(figure: Figure, path: Path) -> None:
    if path.suffix.lower() != ".svg" and (missing := _find_fonts(figure)):
        print(
            f"Warning: no installed font has {' '.join(sorted(missing)[:8])}, so {path} shows boxes for such letters. "
            "Install a font that has them, such as Noto Sans CJK, or end the name with .svg.",
            file=sys.stderr,
        )
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give --plot another path.") from None


def _find_fonts(figure: Figure) -> set[str]:
    """Adds installed fonts for the letters that the usual one lacks. Returns those that no font has."""
    texts, usual = figure.findobj(Text), FT2Font(font_manager.findfont(font_manager.FontProperties()))
    letters = {letter for text in texts for letter in text.get_text() if not letter.isspace()}
    missing = {letter for letter in letters if not usual.get_char_index(ord(letter))}
    # Matplotlib's own list is cached, and would lack a font that was installed after the warning.
    for file in (
        sorted(font_manager.findSystemFonts(), key=lambda file: ("Regular" not in file, file)) if missing else ()
    ):
        with suppress(OSError, RuntimeError):
            font = FT2Font(file)
            if found := {letter for letter in missing if font.get_char_index(ord(letter))}:
                font_manager.fontManager.addfont(file)
                missing -= found
                for text in texts:
                    text.set_fontfamily([*text.get_fontfamily(), font.family_name])
    return missing


def inline_svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata={"Creator": None, "Date": None, "Format": None, "Type": None})
    return text.getvalue()[text.getvalue().index("<svg") :]
