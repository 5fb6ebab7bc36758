"""The manual says what the product does."""

import importlib
import re
import runpy
from pathlib import Path

import pytest
from support import ROOT, TWO_STATIONS, Story, cli, needs
from typer.main import get_command

from peregon.config.data import bundled
from peregon.orchestration.plan.loader import load
from peregon.orchestration.ui.cli import app
from peregon.orchestration.ui.cli.jobs import JOBS

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
FOLLOWED = [ROOT / "docs/tutorial.md", *sorted((ROOT / "docs/guides").iterdir())]


def blocks(page, language):
    return re.findall(rf"(?s)```{language}\n(.*?)```", (ROOT / "docs" / page).read_text())


@pytest.mark.parametrize("file", PAGES, ids=lambda file: file.name)
def test_a_pages_tables_are_current_and_its_links_lead_somewhere(file):
    text = file.read_text()
    assert runpy.run_path(str(ROOT / "docs/update_tables.py"))["updated"](text) == text, "run make docs"
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = file.parent / path if path else file
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_manuals_files_load_and_its_scenario_passes():
    Path("section.toml").write_text(blocks("section-file.md", "toml")[0])
    assert len(load("section.toml").nodes) == 9
    Path("more.toml").write_text(
        TWO_STATIONS.read_text() + blocks("faults.md", "toml")[0] + blocks("machines.md", "toml")[0]
    )
    assert len(load("more.toml").placement) == 4
    Path("branch.toml").write_text(blocks("section-file.md", "toml")[0] + "".join(blocks("layouts.md", "toml")))
    assert {"point:Quarry", "crossing:Mill Lane"} < set(load("branch.toml").nodes)
    Path("scenario.toml").write_text(blocks("faults.md", "toml")[1])
    assert Story(load(None, "scenario.toml")).run(34).whole.summary()["failures"] == []


def test_the_readmes_train_is_the_bundled_one():
    assert blocks("../README.md", "toml")[0] in bundled("section")["timetable"].read_text()


@pytest.mark.slow
@needs("prometheus")
@pytest.mark.parametrize("page", FOLLOWED, ids=lambda page: page.name)
def test_the_tutorial_and_each_guide_work_word_for_word(page):
    runpy.run_path(str(ROOT / "docs/walk.py"))["walk"](page)
    assert list(Path().rglob("summary.json"))


def test_the_help_lists_every_command_under_a_job_with_an_example_that_parses():
    group = get_command(app)
    assert re.findall(r"(?m)^  ([a-z]+)  +[A-Z]", cli("--help").stdout) == [
        name for job in JOBS.values() for name in job
    ]
    assert sorted(name for job in JOBS.values() for name in job) == sorted(group.commands)
    for name, command in group.commands.items():
        example = re.search(rf"Example:\n +peregon {name}(.*)", cli(name, "--help").stdout)[1]
        assert command.make_context(name, example.split()).info_name == name


def test_every_command_and_every_public_name_is_listed():
    commands = (ROOT / "docs/commands.md").read_text()
    assert [name for name in get_command(app).commands if not re.search(f"`{name}[ `]", commands)] == []
    rows = re.findall(
        r"(?m)^\| `(peregon\.(?:config|bus|nodes|orchestration))` \| (`.*) \|", (ROOT / "docs/tools.md").read_text()
    )
    assert len(rows) == 4
    for package, names in rows:
        module = importlib.import_module(package)
        assert re.findall(r"`(\w+)`", names) == module.__all__
        assert all(getattr(module, name) for name in module.__all__)
