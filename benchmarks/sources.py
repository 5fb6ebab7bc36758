"""Other copies of the source, to run beside this one."""

import io
import shutil
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
FOLDERS = ("config", "bus", "nodes", "orchestration")
RELEASE, RELEASE_COMMIT = "0.1.0", "fe70fb9"


def release(folder: Path) -> Path:
    """From the checkout's history. Returns the folder to put on the path."""
    done = subprocess.run(["git", "-C", ROOT, "archive", RELEASE_COMMIT, *FOLDERS], capture_output=True)
    if done.returncode:
        raise SystemExit(f"Commit {RELEASE_COMMIT} is not in this checkout. Fetch it with: git fetch --unshallow")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)  # Python has it from 3.11.4
        archive.extractall(folder / "release" / "peregon")
    return _importable(folder / "release")


def with_libzmq(folder: Path) -> Path:
    """This source, with pyzmq in the place of the nodes' plain link."""
    for each in FOLDERS:
        shutil.copytree(ROOT / each, folder / "libzmq" / "peregon" / each)
    supervisor = folder / "libzmq/peregon/orchestration/runtime/launch/supervisor.py"
    before, plain, after = supervisor.read_text().partition('PlainLink(job["bus"])')
    if not plain:
        raise SystemExit(
            "The supervisor no longer makes its plain link as this benchmark expects. Bring it up to date."
        )
    supervisor.write_text(f'{before}Link(job["bus"], watchful=False){after}')
    return _importable(folder / "libzmq")


def _importable(folder: Path) -> Path:
    (folder / "peregon" / "__init__.py").touch()  # so that the installed package cannot take the copy's place
    return folder
