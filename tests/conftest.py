import os

from peregon.orchestration import ONE_BLAS_THREAD

os.environ.update(ONE_BLAS_THREAD)  # before NumPy loads

import psutil
import pytest
from browser import page  # noqa: F401 - a fixture
from hypothesis import HealthCheck, settings
from support import LiveRun, is_alive

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder_and_leaving_no_process(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    before = set(psutil.Process().children(recursive=True))
    yield
    left = [child for child in set(psutil.Process().children(recursive=True)) - before if is_alive(child)]
    for child in left:
        child.kill()
    assert not left


@pytest.fixture
def live(tmp_path):
    """Starts `peregon run` with these arguments, and waits until it is up."""
    runs = []

    def start(*arguments, command="run", wait=True, **options):
        runs.append(LiveRun(tmp_path / f"run-{len(runs)}", [command, *arguments], **options))
        return runs[-1].wait_up() if wait else runs[-1]

    yield start
    for run in runs:
        run.end()


def pytest_collection_modifyitems(items):
    for item in items:
        if {"live", "page"} & set(item.fixturenames):
            item.add_marker("slow")
