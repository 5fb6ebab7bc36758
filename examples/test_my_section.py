"""A section in your own tests: pytest test_my_section.py"""

from peregon.bus import Client
from peregon.orchestration import running, simulate


def test_a_broken_rail_turns_the_signal_red():
    result = simulate(
        "demo", duration="25s", faults=[{"kind": "broken_rail", "target": "rails:Birch-Cedar/2", "at": 20}]
    )
    assert result.find("signal_aspect", node="coder:Birch-Cedar/1")[-1]["aspect"] == "red"
    assert result.summary["hazards"] == 0


def test_my_tool_against_a_live_section():
    with running("demo", "--inline", "--paused", check=True) as folder, Client(folder) as client:
        assert client.step(10)["time_s"] == 1.28
