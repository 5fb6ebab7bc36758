"""The words that head a table's columns, in English, Russian and Chinese."""

import re
import unicodedata
from collections.abc import Sequence
from enum import Enum
from functools import lru_cache


class Heading(Enum):
    TRAIN = "train"
    STATION = "station"
    KM = "km"
    ARRIVAL = "arrival"
    DEPARTURE = "departure"
    PRIORITY = "priority"
    UNUSED = "unused"
    """Figures that could be mistaken for a train's times."""


SIDES = (Heading.ARRIVAL, Heading.DEPARTURE)
_ARRIVAL = "arr|arrives?|arrivals?|приб|прибытие|прибытия|到|到达|到達|到站|到点"
_DEPARTURE = "dep|departs?|departures?|отпр|отправ|отправление|отправления|发|开|出发|出發|发车|开车|发点|开点|离站"
_WORDS = {
    Heading.TRAIN: "trains?|service|поезда?|поездов|车次|車次|列车|列车车次",
    Heading.STATION: "stations?|stops?|place|станци[яий]|(раздельн|остановочн)[а-я]+пункт[а-я]*|пункт|остановка"
    "|站名|车站|車站|车站名",
    Heading.KM: "kms?|kilomet(er|re)s?|kmpost|(distance|chainage|position)(in)?(km)?|км|километры?|километраж"
    "|(расстояние|расст|ордината)в?(км)?|(里程|公里|公里标|累计里程|中心里程|营业里程)(km|公里|千米)?",
    Heading.ARRIVAL: f"{_ARRIVAL}|a|пр|п",
    Heading.DEPARTURE: f"{_DEPARTURE}|d|от|отп|о",
    Heading.PRIORITY: "priority|приоритет|优先级",
    Heading.UNUSED: "dwell|wait|running|run|travel|journey|стоянк[аи](мин)?|хода(мин)?|впути|停留|停车|停站|运行|历时",
}
_FILLER = re.compile(
    r"\b(?:time|of|name|number|no|nr|id|planned|scheduled|время|номер|название|наименование)\b|时间|时刻|时分|名称|编号"
)
_OTHER_UNIT = re.compile(r"\((?:m|mi|miles?|metres?|meters?|м|米)\)")
_SIDE_AT_END = re.compile(rf"(?i)(.+?)[\s,_(（-]+({_ARRIVAL}|{_DEPARTURE})[.)）]*|(.*\d)([到发开]|到达|出发)")
_TOTAL = re.compile(r"(?i)(?:totals?|(?:journey|running) time|итого|всего|(?:время )?в пути|合计|总计|历时)[:：]?")
_HALT = re.compile(r"(?i)(?:о\. ?п\.?|оп|ост\. ?п\.|пл\.|платформа)[ .].*|о\.п\..+|.* halt|.*乘降所")


@lru_cache(maxsize=4096)
def heading(cell: str) -> Heading | None:
    """What "Arr.", "№ поезда" or "里程(km)" heads. A corner such as "Station / Train" heads the stations."""
    text = unicodedata.normalize("NFKC", cell).casefold()
    if len(text) > 60 or _OTHER_UNIT.search(text):
        return None
    found = set()
    for part in re.split(r"[/\\]", re.sub(r"(?<=.)\(.*?\)", "", text)):
        word = re.sub(r"\W", "", _FILLER.sub("", part.replace("_", " ")))
        found |= {each for each, words in _WORDS.items() if re.fullmatch(words, word)}
    return Heading.STATION if Heading.STATION in found else found.pop() if len(found) == 1 else None


def is_header(cells: Sequence[str]) -> bool:
    """A grid may leave the corner above its stations empty."""
    found = {heading(cell) for cell in cells if cell and not cell[0].isdigit()}
    return sum(map(bool, cells)) > 1 and (Heading.KM in found or {Heading.STATION, Heading.TRAIN} <= found)


def split_side(cell: str) -> tuple[str, Heading | None]:
    """Parts "2001 arr." or "Birch dep" into the name and which of the two times is meant."""
    if (side := heading(cell)) in SIDES and len(cell) > 2:
        return "", side
    if both := _SIDE_AT_END.fullmatch(cell):
        return both[1] or both[3], heading(both[2] or both[4])
    return cell, None


def is_a_total(cells: Sequence[str]) -> bool:
    """A row that sums up the table, which could pass for one more station."""
    return bool(_TOTAL.fullmatch(next(filter(None, cells))))


def names_a_halt(name: str) -> bool:
    return bool(_HALT.fullmatch(name))
