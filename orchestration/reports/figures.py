"""What every plot shares: its look, and the two ways that it is written out."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from peregon.config.problems import InputError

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


def check_plot_path(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"--plot: {path} has no known ending. End it with one of {', '.join(FORMATS)}.")
    if path.exists() and not overwrite:
        raise InputError(f"{path}: already exists. Give --plot another name, or add --overwrite.")


def save(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=130)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}). Give --plot another path.") from None


def inline_svg(figure: Figure) -> str:
    text = io.StringIO()
    figure.savefig(text, format="svg", metadata={"Creator": None, "Date": None, "Format": None, "Type": None})
    return text.getvalue()[text.getvalue().index("<svg") :]
