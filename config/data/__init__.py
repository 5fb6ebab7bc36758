"""The bundled sections, scenarios and dashboards."""

from pathlib import Path

DATA = Path(__file__).parent
TEMPLATE = DATA / "template.toml"


def bundled(kind: str) -> dict[str, Path]:
    """The bundled examples of a kind, "section" or "scenario", by name."""
    return {path.stem: path for path in sorted((DATA / f"{kind}s").glob("*.toml"))}
