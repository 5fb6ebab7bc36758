import os
import re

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


FURTHER_CASES = (
    r"keeps_track_of_trains_through_a_failure\[(kill-point:B-1[02][03]|kill-post|broken_rail-rails:(B/high|A/|B/track1))",
    r"one_digest_inline_and_in_processes\[(pchdts|tsdts|rvk|rpk|junction)",
    r"its_section_gets_the_trains_through.*\[(pchdts|rvk|rpk)",
    r"after_the_loss_of_a_vital_process.*\[(launcher|inline)",
    r"installed_outside_the_checkout.*\[git",
    r"ten_minutes_of_noise.*\[(chdc|tsdts)",
    r"no_run_of_orders_is_unsafe\[1",
    r"piped_into_a_direct_current_line.*\[dvk",
    r"ctrl_c_ends_cleanly_with_a_summary\[options2",
    r"joined_from_outside_gives_the_same_digest\[options0",
    r"test_a_planted_defect_is_found\[(green-on-a-red-yellow-code|any-station-obeys)",
    r"decoded_recording_is_drawn_with_its_labels\[neva",
    r"test_a_worker_with_another_version_or",
)
"""Costly tests whose like stays in CI. `make test-all` runs these too."""


def pytest_collection_modifyitems(items):
    for item in items:
        if re.search("|".join(FURTHER_CASES), item.name):
            item.add_marker("further")
        if {"live", "page"} & set(item.fixturenames):
            item.add_marker("slow")
