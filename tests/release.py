"""Release 0.1.0's public names, and files as it wrote them."""

import json
import re
import tarfile
from pathlib import Path

from support import ROOT


def unpack():
    """Into the test's scratch folder. Returns the names."""
    with tarfile.open(ROOT / "tests/released/0.1.0.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python has it from 3.11.4
        archive.extractall()
    return json.loads(Path("names.json").read_text())


def not_served(run):
    """The released keys of the HTTP answers, and the released metrics, that a live run lacks."""
    names = [name for name in unpack() if name.startswith(("GET ", "metric "))]
    paths = {name.split()[1] for name in names if name.startswith("GET ")}
    served = {f"GET {path} {key}" for path in paths for key in run.get(path)}
    served |= {f"metric {name}" for name in re.findall(r"# TYPE (\w+)", run.get("/metrics"))}
    return sorted(set(names) - served)
