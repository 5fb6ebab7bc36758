"""Weighs the readings of bytes that are not UTF-8.

A reading costs as many bits as its text would take to write down in a rough model of its language, so a garbled one
is dear. Many code pages are weighed though only two are opened, since a reading is sure only if it beats its rivals.
General detectors always name a winner, and take a lone "Орёл" for Chinese.
"""

import math
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from itertools import islice, pairwise

OPENED = ("Windows-1251", "GB18030")
SURE_BITS = 5.0
"""How much cheaper than every other a reading must be."""
_PAGE_BITS = {
    **dict.fromkeys(OPENED, 0),
    **dict.fromkeys(("KOI8-R", "CP866", "Windows-1252", "Big5", "UTF-8"), 3),
    **dict.fromkeys(("Windows-1250", "CP850", "ISO-8859-5", "Shift_JIS", "EUC-JP", "EUC-KR"), 8),
    **dict.fromkeys(("MAC-CYRILLIC", "Windows-1253", "Windows-1255", "Windows-1256", "CP874"), 8),
}
"""The less a page is expected here, the more it costs to begin with."""
_ASCII_BITS, _UNKNOWN_BYTE_BITS, _NONSENSE_BITS = 5.0, 8.0, 30.0
_ALPHABETS = (
    "аоеинрскл" "твмдупяб" "гыьзчйшх" "жюцёіэщф" "їєъўґ",
    "αοιετνσρκπμλυηςάίέόδγήωχθύφβώξζψ",
    "יוהלמרבתאשנעםדקחפסכגטצןזךףץ",
    "اليمونرتبةدعسفهقكأحجشطصىخإثضزذغئءظؤآ",
    "านรอกเงมย่วั้ดลีตทสิบะคหปแไพขจโชใื์ู็ุำึซถผศณธภญษฟฮ",
)  # fmt: skip
"""Each in order of frequency, roughly."""
_RUSSIAN_PAIRS = re.compile(
    "ст|ск|н[оаеиыя]|[еоаи][нлртсвмк]|т[оаеиьр]|[рвклмд][аоеи]|п[оре]|г[оа]|о[дгбйез]|ая|ий|ый|ль|ия|за|бо|с[еоия]"
    "|ч[еи]|же|ци|ры|вы|[рк]у|у[рс]|ад|ед|аз|ез|кр|км|зд"
)
"""The commonest pairs of letters."""
_MISPLACED_MARK = re.compile(r"[^\W\d][„‚«…][^\W\d]|(?<!\w)[’”»][^\W\d]|[^\W\d][”“–—№°·]+[a-zа-я]|[a-z][„…\xa0]")
_VOWELS = "аеёиоуыэюяіїєαεηιουωάέήίόύώ"
_PLACE_CHARACTERS = frozenset(
    "东西南北中上下前后左右内外大小新老长高平安宁兴昌永太泰和福德明光华阳阴山河江湖海川水泉溪沟湾港滩洲岛岭峰岗坡坪坝口门关"
    "州城市县区镇乡村庄屯堡寨营店铺集场厂站所线路桥家园台寺庙塘池井田原林树木花草石沙金银铜铁玉龙凤马牛羊虎白黑红黄青绿"
    "一二三四五六七八九十百千万双三元天云风清春丰富庆康乐广通达远武文成都京津汉郑沈重兰宝定化义仁宜张王李刘杨陈赵周吴"
    "柳松柏梅桃竹苏杭锦吉连徐济临洛淮遂绵源头子道街里旗古开建合同怀来常顺保江贵昆肥滨岳衡湘桂陵浦亭丹江界岩洞潭"
    "车次名程到出发时刻表列间公客货行运段号单的是在有不为示例测试甲乙丙丁"
    "斯尔拉克特亚尼卡巴罗萨利科布塔瓦纳阿省伊维格夫加普奥兹莱哈"
    "東後內長寧興華陽陰灣島嶺崗門關縣區鎮鄉莊營場線橋園臺樹銀鐵龍鳳馬紅黃萬雙雲豐慶樂廣達遠漢義頭車發時間臨蘭爾亞羅薩維納"
    "嘉隆基栗彰投屏蓮苗員斗壢鶯歌板汐止堵瑞芳礁澳埔崎潮雄社營善"
)
"""Characters that are common in place names and timetables, in both forms of the script."""
_PLACE_SYLLABLES = frozenset(
    "가강거경계고곡공관광구군금기김나남내노논다대덕도동드라로루르리마명목무문미바방보봉부북비사산삼상서석선성소송수순스시신"
    "아안암야양여역연영오용운울원월유은의이익인일자장전정제조주중지진창천청초춘충카코크타탄태테토트티파평포하한항해현호화흥"
)
"""The same for Korean, whose bytes all read as common Chinese characters."""
_TOKEN = re.compile(rb"[0-9@-~\x80-\xff]+")
"""No page that is weighed uses any other byte within a character."""


@dataclass(frozen=True)
class _Reading:
    page: str
    bits: float


def _words_beyond_ascii(raw: bytes) -> list[bytes]:
    """The first few hundred, each once, since a name that is repeated is no surer."""
    words = (word[:60] for word in dict.fromkeys(_TOKEN.findall(raw)) if not word.isascii())
    return list(islice(words, 200))


def likely_pages(raw: bytes) -> list[str]:
    """The pages whose readings are about as likely as the best, the best first. "" stands for any other page."""
    sample = b" ".join(_words_beyond_ascii(raw))
    readings = {"": _Reading("", sum(_ASCII_BITS if byte < 128 else _UNKNOWN_BYTE_BITS for byte in sample) + SURE_BITS)}
    for page, bits in _PAGE_BITS.items():
        text = sample.decode(page, "replace")
        if text not in readings and (page not in OPENED or _decodes(raw, page)):
            readings[text] = _Reading(page, bits + _text_bits(text, page))
    ranked = sorted(readings.values(), key=lambda reading: reading.bits)
    return [reading.page for reading in ranked if reading.bits < ranked[0].bits + SURE_BITS]


def _decodes(raw: bytes, page: str) -> bool:
    try:
        raw.decode(page)
    except UnicodeDecodeError:
        return False
    return True


def _text_bits(text: str, page: str) -> float:
    bits = sum(_character_bits(character, page) for character in text)
    bits += 8 * len(_MISPLACED_MARK.findall(text))
    if page == "Windows-1251" and re.search("[А-я]", text) and not re.search("[А-ЯЁ][а-яё]", text):
        # It is the capital at the head of a name that tells this page from KOI8-R, or from Hebrew.
        bits += 2 if re.search("[А-Я]", text) else 5
    return bits + sum(_word_bits(word) for word in re.findall(r"[^\W\d_]+", text) if not word.isascii())


@cache
def _script(letter: str) -> str:
    name = unicodedata.name(letter, "?").split()[0]
    return "CJK" if name.startswith(("HIRAGANA", "KATAKANA", "FULLWIDTH")) else name


def _word_bits(word: str) -> float:
    """What is odd in how its letters follow each other."""
    bits = 0.0
    for first, second in pairwise(word):
        scripts = {_script(first), _script(second)}
        if len(scripts) > 1:
            bits += 4 if scripts == {"CJK", "LATIN"} else 10
        elif scripts == {"LATIN"}:
            bits += 4 * (not first.isascii() and not second.isascii())
        elif scripts <= {"CYRILLIC", "GREEK"}:
            pair = (first + second).lower()
            vowels = sum(letter in _VOWELS for letter in pair)
            bits += -1.2 if _RUSSIAN_PAIRS.match(pair) else (1.0, 0.2, 2.0)[vowels]
            bits += 8 * bool(re.match("[аеёиоуыэюяьъй][ьъы]|[^аеёиоуыэюяії]й|ς.", pair))
        bits += 8 * (first.islower() and second.isupper())
    if word[0] in "ьъыЬЪЫ" or re.search("(?i)[бвгджзклмнпрстфхцчшщ]{5}", word):
        bits += 6
    if len(word) > 1 and word.lower() != word.upper() and not word.istitle():
        bits += 2 if word.islower() or word.isupper() else 6
    return bits


@cache
def _character_bits(character: str, page: str) -> float:
    if character.isascii():
        return _ASCII_BITS
    if character in "«»„“”‘’–—…№°·×\xa0，。、：；（）－\u3000\ufeff":
        return 8
    for letters in _ALPHABETS:
        if (rank := letters.find(character.lower())) >= 0:
            # The pages of East Asia hold these alphabets too, but are seldom used for them.
            wide = len(character.encode(page, "replace")) > 1 and page != "UTF-8"
            return math.log2(len(letters) / 3) + rank * 5.5 / len(letters) + 4 * wide
    script = _script(character)
    if script == "LATIN":
        return 7
    if script == "HANGUL":
        return 7 if character in _PLACE_SYLLABLES else 12
    if script == "CJK":
        return _ideograph_bits(character, page)
    return _NONSENSE_BITS if character == "\ufffd" or not character.isprintable() else 14


def _ideograph_bits(character: str, page: str) -> float:
    """Each national standard puts its common characters first."""
    if "ぁ" <= character <= "ー":
        return 7 if page in ("Shift_JIS", "EUC-JP") else 16
    if page == "EUC-KR":
        return 18
    if character in _PLACE_CHARACTERS:
        return 9.5
    traditional = b"\xa4" <= character.encode("big5", "ignore") < b"\xc7"
    if page == "Big5":
        return 13.5 if traditional else 19
    if page in ("Shift_JIS", "EUC-JP"):
        return 13 if b"\xb0" <= character.encode("euc-jp", "ignore") < b"\xd0" else 19
    code = character.encode("gb2312", "ignore")
    return 13 if b"\xa3" <= code < b"\xd8" else 16.5 if code or traditional else 21
