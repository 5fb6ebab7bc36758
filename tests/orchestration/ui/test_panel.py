"""The panel in real headless Chromium, and its sockets."""

import asyncio
from pathlib import Path

import aiohttp
import pytest
import tomli_w
from browser import control, open_panel
from playwright.sync_api import expect
from support import TWO_STATIONS, cli, fetch, matching, needs, peregon, read_events, stations, train

NAME = '<b>"x"'
PHONE = {"width": 390, "height": 844}
WIDTH = "document.documentElement.scrollWidth"
SMALLEST_TARGET = "Math.min(...[...document.querySelectorAll('.hit, button, select')].filter(e => e.checkVisibility()).map(e => e.getBoundingClientRect()).flatMap(r => [r.width, r.height]))"  # noqa: E501
NUMBERS = "Object.fromEntries([...document.querySelectorAll('#board .number')].map(e => [e.textContent, Number(e.getAttribute('x'))]))"  # noqa: E501
pytestmark = needs("chromium")
expect.set_options(timeout=40_000)


def test_a_route_is_set_and_cancelled_by_clicking_and_by_keyboard(page, live):
    run = live("demo", "--inline", "--speed", 4)
    open_panel(page, run)
    assert f"Panel: {run.endpoints['http']}/#token=" in run.output
    control(page, "Take over all").click()
    expect(control(page, "Cedar, under hand control")).to_be_visible()

    control(page, "Cedar odd entry signal, stop").click()
    control(page, "Cedar track 3, clear").click()
    control(page, "Cedar odd entry signal, proceed").click()
    expect(control(page, "Cedar odd entry signal, stop")).to_be_visible()
    assert run.event("command_executed", order="low cancel")["t"] > run.event("signal_aspect", aspect="two-yellow")["t"]

    control(page, "Birch odd entry signal, stop").focus()
    for key in ("Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(control(page, "Birch odd entry signal, proceed")).to_be_visible()
    run.event("route_locked", station="Birch", route="odd entry 2")
    control(page, "Birch even exit 1 signal, stop").click()
    expect(page.locator("#message")).to_have_text("Birch refused even exit 1: a conflicting route is set.")

    page.keyboard.press("p")
    expect(control(page, "Resume")).to_be_visible()
    before = page.locator("#clock").inner_text()
    control(page, "Step").click()
    expect(page.locator("#clock")).not_to_have_text(before)
    run.stop()
    peregon("replay", run.folder)


def test_breaking_the_line_makes_stations_stale_and_the_truth_shows_where_the_post_is_wrong(page, live):
    run = live("demo", "--inline", "--speed", 4)
    open_panel(page, run)
    expect(control(page, "Dogwood")).to_be_visible()
    page.get_by_role("tab", name="Faults").click()
    page.get_by_label("Target").select_option("line:Birch-Cedar")
    control(page, "Add fault").click()
    for name in ("Alder", "Birch", "Cedar, silent", "Dogwood, silent"):
        expect(control(page, name)).to_be_visible()

    run.post("add_fault", fault={"kind": "broken_rail", "target": "rails:Birch/track2"})
    marks = page.get_by_role("group", name="Birch").get_by_text("≠")
    expect(control(page, "Birch track 2, occupied")).to_be_visible()
    expect(marks.first).to_be_hidden()
    page.get_by_role("switch").check()
    expect(marks.first).to_be_visible()

    control(page, "Clear break-1").click()
    expect(control(page, "Dogwood")).to_be_visible()
    page.get_by_role("tab", name="Events").click()
    page.get_by_label("Filter events").fill("silent cedar")
    expect(page.locator("#log li")).to_have_count(1)
    run.stop()


INK = "id => { const c = document.getElementById(id); return new Set(new Uint32Array(c.getContext('2d').getImageData(0, 0, c.width, c.height).data.buffer)).size }"  # noqa: E501
COUNT_SOUNDS = "const start = AudioBufferSourceNode.prototype.start; AudioBufferSourceNode.prototype.start = function (at) { document.body.dataset.loud = Math.max(...this.buffer.getChannelData(0)) > 0.1; start.call(this, at) }"  # noqa: E501


JOURNEYS = """async ([places, head_m]) => {
  const { Graph } = await import("./panel/graph.js");
  const section = await (await fetch("api/section")).json();
  const pen = document.getElementById("graph").getContext("2d");
  const lines = [];
  let points;
  pen.beginPath = () => (points = 0);
  pen.lineTo = () => points++;
  pen.stroke = () => pen.getLineDash().length || lines.push(points);
  const state = { time_s: 4 * places.length, trains: [{ number: "2001", head_m }] };
  new Graph(section).show({ state, places: places.map((km, n) => ({ t: 4 * n, km: { 2001: km } })), events: [] });
  ["beginPath", "lineTo", "stroke"].forEach((name) => delete pen[name]);
  return lines;
}"""
"""How many points each solid line of the graph has."""


def test_the_cab_the_graph_and_the_oscilloscope(page, live):
    run = live(TWO_STATIONS, "--inline", "--paused", "--speed", "max")
    run.post("add_fault", fault={"kind": "driver_asleep", "target": "loco:2001", "at": 100})
    page.add_init_script(COUNT_SOUNDS)
    open_panel(page, run)
    empty = page.evaluate(INK, "graph")
    assert page.evaluate(JOURNEYS, [[2.6, 3.0, 0.4, 0.5], 700]) == [2, 3]  # it came out again between two samples
    assert page.evaluate(JOURNEYS, [[2.6, 3.0], 400]) == [2]
    while not matching(read_events(run.folder), "whistle"):  # the state that HTTP gives may be a moment old
        run.post("step", frames=30)
    expect(page.locator("#cab-lamps [aria-current=true]")).to_have_text("yellow")
    expect(page.locator("#cab-whistle")).to_have_text("WHISTLE")
    expect(page.locator("#cab-speed")).to_have_text("80")
    assert page.evaluate(INK, "graph") > empty + 20
    control(page, "Vigilance handle").click()
    page.locator("#speed").select_option("2")
    control(page, "Resume").click()
    expect(page.locator("#cab-pressed")).to_contain_text("pressed")

    page.get_by_role("tab", name="Oscilloscope").click()
    control(page, "Listen").click()
    expect(page.locator("body")).to_have_attribute("data-loud", "true")
    run.post("order", station="Alder", order="high switches 2")
    expect(page.locator("#scope-latest")).to_have_text("Last command: station 1, group 2, 01000000")
    assert page.evaluate(INK, "scope") > 200
    page.locator("#scope-node").select_option("coder:Alder-Birch/0")
    expect(page.locator("#scope-latest")).to_contain_text("Last code: ")
    assert run.stop()["degradations"]["emergency_brakes"] == 0


def test_names_are_text_the_page_reconnects_and_without_the_token_it_only_watches(page, live):
    Path("s.toml").write_text(
        TWO_STATIONS.read_text().replace('"Birch"', f"'{NAME}'").replace('"Two stations"', f"'{NAME}'")
    )
    first = live("s.toml", "--inline", "--speed", 5)
    page.goto(first.endpoints["http"])
    expect(page.locator("h1")).to_have_text(NAME)
    expect(control(page, NAME)).to_be_visible()
    expect(page.locator("#log")).to_contain_text(NAME)
    assert page.locator("b", has_text='"x"').count() == 0
    control(page, "Pause").click()
    expect(page.locator("#message")).to_contain_text("View only")
    first.stop()
    expect(page.locator("#link")).to_have_text("The run has ended")
    second = live("demo", "--inline", "--http-port", first.endpoints["http"].rpartition(":")[2])
    expect(page.locator("h1")).to_have_text("Demo")
    second.end()
    expect(page.locator("#link")).to_contain_text("Reconnecting")
    expect(page.locator("#summary")).to_be_hidden()

    peregon("report", first.folder)
    page.goto((first.folder / "report.html").as_uri())
    expect(page.locator("h1")).to_have_text(NAME)
    assert page.locator("b").count() == 0
    assert page.locator("svg text", has_text=NAME).count() >= 1


def test_trains_are_worked_from_the_timetable_until_one_is_held_and_the_summary_says_so(page, live):
    trains = [train(1, "A", "B", "06:00:10", arrive="06:02"), train(3, "A", "B", "06:00:20", arrive="06:03")]
    section = {"format": 1, "name": "By hand", "start": "06:00", "station": stations(2, 2, km=2.0, blocks=3)}
    section |= {"train": trains, "dispatch": {"automatic": False}, "traffic": {"held_after_s": 60}}
    Path("s.toml").write_text(tomli_w.dumps(section))
    run = live("s.toml", "--inline", "--paused", "--speed", "max")
    run.post("step")
    open_panel(page, run)
    page.get_by_role("tab", name="Timetable").click()

    def press(name, then_s):
        with page.expect_response("**/api/order"):
            control(page, name).click()
        run.post("step", frames=round(then_s / 0.128))

    press("1: A odd train 1", 15)
    expect(page.locator("#message")).to_have_text("A, odd train 1: given › sent › received › set")
    press("1: A odd exit 1", 0.2)
    press("3: A odd train 2", 60)
    press("3: A odd exit 2", 130)
    row = page.get_by_role("row").filter(has=page.get_by_role("rowheader", name="1", exact=True))
    expect(row.get_by_role("cell")).to_have_text(
        ["B 06:02", "A → B", "06:02 arrives B", "1 min late", "Enter 1Enter 2"]
    )
    expect(control(page, "3: B odd entry 1")).to_have_count(0)
    entry = control(page, "B odd entry signal, stop")
    assert page.evaluate("[...document.querySelectorAll('.track-number')].map(e => e.textContent)") == list("1212")
    places = page.evaluate(NUMBERS)
    assert places["3 ›"] < places["1 ›"]

    control(page, "1 is held at B odd entry").click()
    expect(entry).to_be_focused()
    control(page, "Acknowledge: 1 is held at B odd entry").click()
    expect(page.locator("#alarm-list")).to_contain_text("acknowledged")
    expect(page.locator("#log")).to_contain_text("signal: coder:A-B/3 odd (B odd entry)")
    assert 'peregon_train_held{train="1"} 1.0' in run.get("/metrics")
    press("1: B odd entry 2", 20)
    expect(page.locator("#alarm-list")).not_to_contain_text("1 is held")
    assert 'peregon_train_held{train="1"} 0.0' in run.get("/metrics")

    run.post("add_fault", fault={"kind": "break", "target": "line:A-B"})
    run.post("step", frames=250)
    assert run.stop()["verdict"] == "incomplete"
    expect(page.locator("#summary")).to_contain_text("Silent stations: 1")
    expect(page.locator("#summary")).to_contain_text("Verdict: incomplete.")
    expect(page.locator("#summary")).to_contain_text("Train 3 has not arrived")
    cli("report", run.folder)
    page.goto((run.folder / "report.html").as_uri())
    page.set_viewport_size(PHONE)
    assert page.evaluate(WIDTH) == PHONE["width"]


def test_a_route_is_set_from_a_branch_and_from_the_second_line_of_double_track(page, live):
    run = live("junction", "--inline", "--speed", 4)
    open_panel(page, run)
    control(page, "Take over all").click()
    for signal, track in (("Cedar branch even entry", "Cedar track 3"), ("Alder even entry", "Alder track 4")):
        control(page, f"{signal} signal, stop").click()
        control(page, f"{track}, clear").click()
    control(page, "Alder even entry signal, proceed").click()
    run.event("route_locked", station="Cedar", route="even entry 3")
    run.event("command_executed", order="high-even cancel")

    given = []
    page.on("request", lambda request: given.append(request.post_data_json))
    expect(page.locator("#order option", has_text="release")).to_have_count(0)
    page.get_by_role("combobox", name="Sealed").select_option("high release")
    control(page, "Break the seal…").click()
    control(page, "Keep the seal").click()
    control(page, "Break the seal…").click()
    with page.expect_response("**/api/order"):
        control(page, "Give the order").click()
    assert given == [{"station": "Alder", "order": "high release"}]
    run.stop()


def test_sixteen_stations_fit_a_laptop(page, live):
    run = live("reference", "--inline", "--paused")
    open_panel(page, run)
    assert page.evaluate("[document.documentElement, board].every(e => e.scrollHeight <= e.clientHeight + 1)")
    assert page.locator("#board .name text").last.bounding_box()["height"] >= 11

    with page.expect_navigation():
        page.set_viewport_size(PHONE)
    expect(page.locator("#link")).to_have_text("● Live")
    assert page.evaluate("board.scrollHeight <= board.clientHeight + 1")
    assert page.evaluate(WIDTH) == PHONE["width"]
    assert page.evaluate(SMALLEST_TARGET) >= 43.5
    run.stop()


def test_a_socket_from_another_origin_is_refused_and_no_other_file_is_served(live):
    run = live(TWO_STATIONS, "--inline")
    base = run.endpoints["http"]

    async def first_message(path, **headers):
        async with aiohttp.ClientSession() as session, session.ws_connect(base + path, headers=headers) as socket:
            return await socket.receive_json()

    assert asyncio.run(first_message("/api/live"))["type"] == "section"
    assert asyncio.run(first_message("/api/scope?node=nobody"))["type"] == "error"
    with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
        asyncio.run(first_message("/api/live", Origin="http://elsewhere.example"))
    assert fetch(f"{base}/panel/../server.py")[0] in (403, 404)
    run.stop()
