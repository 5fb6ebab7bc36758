"""Section files and options as people save and type them."""

import os
import random
import re
import subprocess
from pathlib import Path

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from prometheus_client.parser import text_string_to_metric_families
from support import TWO_STATIONS, cli, needs
from typer.testing import CliRunner

from peregon.config import InputError
from peregon.config.file.problems import MOST_PROBLEMS, suggest
from peregon.config.file.text_encoding import UTF8_LINE, decode_text
from peregon.orchestration.plan.advice.warnings import warnings_of
from peregon.orchestration.plan.loader import as_toml, load
from peregon.orchestration.ui.cli import app

TEXT = TWO_STATIONS.read_text()


def saved(text, encoding="utf-8"):
    Path("s.toml").write_bytes(text.encode(encoding))
    return load("s.toml")


def refusal(text, encoding="utf-8"):
    with pytest.raises(InputError) as caught:
        saved(text, encoding)
    return str(caught.value)


RUSSIAN = "Берёзки Москва Орёл Тверь Уфа Мга Усть-Кут Лихославль Сызрань Тайга Окуловка Шарья Щучье Южная Вязьма"
CHINESE = "沈阳 北京南 哈尔滨 成都东 遂宁 龙潭寺 广州 宝鸡 大英 金堂 乌鲁木齐 齐齐哈尔 绵阳 张家口 南京"
OTHERS = {
    **dict.fromkeys(("KOI8-R", "CP866"), f"{RUSSIAN} {RUSSIAN.upper()}"),
    "Windows-1252": "Köln München Gießen Besançon Orléans Málaga Åre Tromsø Évry Châlons Zürich Genève",
    "Windows-1250": "Łódź Kraków Plzeň Braşov Győr Žilina",
    "Big5": "臺北 高雄 新竹 花蓮 嘉義 板橋 基隆 彰化 宜蘭 桃園 苗栗 七堵",
    "Shift_JIS": "東京 新宿 しんじゅく 名古屋 京都",
    "EUC-KR": "서울 부산 대전 동대구 광주",
}


def named(name):
    return TEXT.replace("Birch", name)


@pytest.mark.parametrize(
    ("names", "page"),
    [([*RUSSIAN.split(), "МОСКВА", "Разъезд №5"], "Windows-1251"), (CHINESE.split(), "GB18030")],
)
def test_one_name_is_enough_to_open_a_file_in_a_code_page_with_a_notice(names, page):
    for name in names:
        plan = saved(named(name), page)
        assert list(plan.layout.station) == ["Alder", name]
        assert f"s.toml: is not UTF-8, and is read as {page} ({name[:2]}" in next(warnings_of(plan))


@pytest.mark.parametrize("page", OTHERS)
def test_another_code_page_is_never_taken_for_one_of_the_two(page):
    chance, names = random.Random(page), OTHERS[page].split()
    for some in [*([name] for name in names), *(chance.sample(names, chance.randint(2, 5)) for _ in range(15))]:
        with pytest.raises(InputError, match=f"is not UTF-8.*iconv -f {page.upper() if len(some) > 3 else ''}"):
            decode_text("".join(f'name = "{name}"\n' for name in some).encode(page), "s.toml")


@needs("iconv")
@pytest.mark.parametrize(
    ("name", "page", "cause"),
    [("Юг", "Windows-1251", "in doubt"), ("法鲁", "GB18030", "in doubt"), ("Лихославль", "KOI8-R", "probably")],
)
def test_a_reading_in_doubt_is_refused_and_the_remedy_works(name, page, cause):
    message = refusal(named(name), page)
    assert re.match(rf's\.toml:21: .*{cause}.*{page} \(name = "{name}"\)', message)
    subprocess.run(re.search(rf"iconv -f {page.upper()} .*?new\.toml", message)[0], shell=True, check=True)
    assert list(load("new.toml").layout.station) == ["Alder", name]


@pytest.mark.parametrize("other", ["Windows-1251", "Windows-1252"])
def test_a_file_that_is_partly_utf8_is_refused_at_its_other_line(other):
    name = {"Windows-1251": "Берёзки Южные", "Windows-1252": "Köln"}[other]
    Path("s.toml").write_bytes(named(name).encode(other).replace(b"Alder", "Ольха".encode()))
    with pytest.raises(InputError, match=r"s\.toml:21: this line is not UTF-8, though other text"):
        load("s.toml")


def test_an_unknown_encoding_does_not_matter_in_comments():
    plan = saved(f"# Köln\n{TEXT}", "cp1252")
    assert plan.section == saved(TEXT).section
    assert "only in comments" in plan.notices[0]


@pytest.mark.parametrize("name", ["Уж", "Б", "о.п. 12 км", "Köln", "Å", "Paris à Lyon", "Αθήνα", "תל אביב", "津"])
def test_short_names_in_utf8_are_not_taken_for_a_code_page(name):
    plan = saved(named(name))
    assert (list(plan.layout.station), plan.notices) == (["Alder", name], [])


def test_any_valid_utf8_is_read_as_utf8():
    chance = random.Random(1)
    for _ in range(300):
        name = "".join(chr(chance.randrange(0x80, chance.choice([0x800, 0xD800]))) for _ in range(chance.randint(1, 3)))
        assert decode_text(named(name).encode(), "s.toml").text == named(name)


@pytest.mark.parametrize("name", ["学院", "石泉", "太原", "陆路"])
def test_a_code_page_that_is_valid_utf8_by_chance_is_named_in_a_notice(name):
    assert re.search(rf'looks garbled.*GB18030 \(name = "{name}"\).*iconv', saved(named(name), "gb18030").notices[0])


def test_a_name_that_has_lost_letters_opens_with_a_notice():
    plan = saved(named("B\ufffd\ufffdch"))
    assert "B\ufffd\ufffdch" in plan.layout.station
    assert re.match(r"s\.toml:\d+: has lost letters", plan.notices[0])


def test_a_strange_name_can_be_declared_and_survives_the_runs_own_copy():
    plan = saved(f"{UTF8_LINE}\n" + named("ѧԺ"))
    copy = saved(as_toml(plan.section))
    assert (copy.section, plan.notices, copy.notices) == (plan.section, [], [])


def test_the_notice_reaches_the_user_from_each_command_and_the_run_replays():
    saved(named("Берёзки"), "cp1251")
    Path("script.toml").write_text('section = "s.toml"\nname = "沈阳北试验"\nduration = 1\n', "gb18030")
    for command in (
        ("check", "s.toml"),
        ("levels", "s.toml"),
        ("encode", "g.wav", "--code", "count-code", "--aspect", "green", "--section", "s.toml"),
        ("decode", "g.wav", "--code", "count-code", "--section", "s.toml"),
        ("sweep", "--code", "neva-command", "--at", 20, "--words", 1, "--section", "s.toml"),
        ("run", "s.toml", "--inline", "--duration", 1, "--speed", "max", "--out", "run"),
    ):
        result = cli(*command)
        assert (result.stdout + result.stderr).count("is read as Windows-1251 (Берёзки)") == 1
    assert re.search("(?s)s.toml: .*Windows-1251.*script.toml: .*GB18030", cli("test", "script.toml").stdout)
    assert "Берёзки" in load("run/section.toml").layout.station
    assert "matches" in cli("replay", "run").stdout


def test_a_soak_of_several_seeds_shows_the_notice_itself(monkeypatch):
    saved(named("Берёзки"), "cp1251")
    monkeypatch.setattr("peregon.orchestration.ui.cli.campaigns.run_seeds", lambda *_: None)
    assert "is read as Windows-1251" in CliRunner().invoke(app, ["soak", "s.toml", "--seeds=2"]).stderr


SCRIPT = """
section = "<demo>"
<repeat> = <false>
[[<fault>]]
<kind> = "<broken_rail>"
target = "<rails>:Birch/<track1>"
<for> = "<1m30s>"
[[fault]]
kind = "<stuck_switch>"
target = "<switch>:Birch/<low1>"
[[<order>]]
station = "Birch"
order = "<odd entry 2>"
[[<expect>]]
event = "<signal_aspect>"
node = "<point>:Birch"
where = { <aspect> = "<two-yellow>", signal = "<odd exit 1>" }
<never> = <true>
[[expect]]
event = "hazard"
where = { rule = "<collision>" }
[[expect]]
event = "fault_started"
where = { target = "<line>:Alder-Birch", fault = "True = FALSE" }
"""


@pytest.mark.parametrize("case", [str.upper, str.title])
def test_a_scenario_from_windows_with_its_keywords_in_another_case_reads_the_same(case):
    Path("clean.toml").write_text(re.sub("[<>]", "", SCRIPT))
    Path("other.toml").write_text(re.sub("<(.*?)>", lambda word: case(word[1]), SCRIPT), "utf-16", newline="\r\n")
    section = load(None, "other.toml").section
    assert section == load(None, "clean.toml").section
    assert section.expectations[-1].where == {"target": "line:Alder-Birch", "fault": "True = FALSE"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("length_m = 600", "length_km = 0.6", "in kilometres, and length_m is in metres. Write length_m = 600."),
        ("speed_kmh = 80", "speed_ms = 20", "in m/s, and speed_kmh is in km/h. Write speed_kmh = 72."),
        ('depart = "10s"', "depart_min = 3", "Write depart = 180."),
        ("km = 5.4", "m = 5400", "Write km = 5.4."),
        ("km = 5.4", "km = 54000", "It is in kilometres."),
        ("length_m = 600", "length_m = 600m", 'Leave out the unit "m"'),
        ("carrier_hz = 50", 'carrier_hz = "50 Hz"', 'has the unit "Hz"'),
        ('"10s"', '"10 сек"', 'has the unit "сек"'),
        ("km = 5.4", "km = 5，4", "decimal comma, write 5.4."),
        ("tracks = 3", "feed_volts = [3,5, 4]", "decimal comma, write 3.5."),
        ("tracks = 3", "feed_volts = [3,5,4,5,3,5]", "decimal comma, write 3.5."),
        ('weather = "damp"', "span_loss_db = {commands = 1,5, channels = [1, 2, 3, 4]}", "decimal comma, write 1.5."),
    ],
)
def test_a_wrong_unit_or_a_decimal_comma_is_named(old, new, message):
    assert re.search(rf"s\.toml:\d+: .*{re.escape(message)}", refusal(TEXT.replace(old, new)), re.DOTALL)


def test_commas_that_can_be_read_in_only_one_way_are_left_alone():
    text = TEXT.replace("tracks = 3", "feed_volts = [3,5,4]  # [3,5, 4]").replace("Two stations", "[1,5, 2]")
    assert saved(text).section.stations[1].feed_volts == [3, 5, 4]


@pytest.mark.parametrize(
    ("value", "message"), [("-6,5", "decimal comma. Write -6.5."), ("1V", 'the unit "V"'), ("nan", "out of range")]
)
def test_an_options_number_is_checked_likewise(value, message):
    with pytest.raises(InputError, match=f"--gain-db: .*{message}"):
        cli("encode", "a.wav", "--code", "count-code", "--aspect", "green", "--gain-db", value)


@pytest.mark.parametrize(("table", "most"), [("station", 200), ("train", 1000), ("fault", 50000)])
def test_too_many_tables_are_refused_before_they_are_parsed(table, most):
    assert f"{most + 1} [[{table}]] tables, and the limit is {most}" in refusal(f"[[{table}]]\n?\n" * (most + 1))


def test_a_file_beyond_the_size_limit_is_refused():
    assert "limit of 8 MB" in refusal("#" * 8_000_001)


def test_only_the_first_of_many_problems_are_shown_and_a_name_is_still_found_among_thousands():
    assert len(refusal(TEXT + '[[fault]]\nkind = "x"\ntarget = "post"\n' * 500).splitlines()) == MOST_PROBLEMS + 1
    names = [f"rails:S{n}-S{n + 1}/{k}" for n in range(30) for k in range(100)]
    assert suggest("rials:S17-S18/42", names) == 'Did you mean "rails:S17-S18/42"?'


def font_with(letter):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    builder.setupGlyphOrder([".notdef", "letter"])
    builder.setupCharacterMap({ord(letter): "letter"})
    builder.setupGlyf(dict.fromkeys([".notdef", "letter"], pen.glyph()))
    builder.setupHorizontalMetrics(dict.fromkeys([".notdef", "letter"], (1000, 0)))
    builder.setupHorizontalHeader()
    builder.setupNameTable({"familyName": "OneLetter", "styleName": "Regular", "psName": "OneLetter"})
    builder.setupOS2()
    builder.setupPost()
    builder.save("one.ttf")
    return str(Path("one.ttf").resolve())


def test_a_plot_uses_an_installed_font_for_a_name_and_warns_of_letters_that_none_has(monkeypatch):
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [font_with("沈")])
    monkeypatch.setattr(font_manager.fontManager, "ttflist", list(font_manager.fontManager.ttflist))
    saved(TEXT.replace("Birch", "沈阳 Юг"))
    assert "no installed font has 阳, so" in cli("levels", "s.toml", "--plot", "levels.pdf").stderr
    assert b"OneLetter" in Path("levels.pdf").read_bytes()


def test_names_in_any_script_work_in_a_live_run_under_the_c_locale(live):
    first, second = "Усть-Кут Южный", "沈阳 北-2"
    text = TEXT.replace("Alder", first).replace("Birch", second).replace("blocks = 3", "blocks = 1")
    Path("участок 沈.toml").write_text(text.replace("5.4", "2.4"), "utf-8")
    run = live("участок 沈.toml", "--speed", 5, env=os.environ | {"LC_ALL": "C"})
    assert f"coder:{first}-{second}/1" in cli("status", run.folder).stdout
    cli("tap", run.folder, f"POINT:{second}", "--wav", "запись 沈.wav", "--duration", "0.2s")
    cli("inject", run.folder, f"Rails:{second}/Track2", "запись 沈.wav", "--gain-db", "-20dB")
    cli("send", run.folder, f"Point:{second}", "ODD", "Entry", "2")
    run.event("command_executed", station=second, order="odd entry 2")
    cli("fault", run.folder, "add", "BREAK", f"LINE:{first}-{second}")
    assert "Cleared break-1" in cli("fault", run.folder, "clear", f"Line:{first}-{second}").stdout
    families = text_string_to_metric_families(run.get("/metrics"))
    assert {first, second} <= {sample.labels.get("station") for family in families for sample in family.samples}
    run.stop()
    assert "matches" in cli("replay", run.folder).stdout
