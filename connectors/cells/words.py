"""The words that headers and dates use, in the languages that providers publish in."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=4096)
def fold(name: str) -> str:
    """A name without case, accents or punctuation: `Adj.Close` and `adjClose` are `adj close`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    letters = unicodedata.normalize("NFKD", spaced.casefold())
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W_]+", bare))


def without_unit(name: str) -> str:
    """The folded name up to its first bracket: `Rain (mm)` is `rain`."""
    return fold(re.split(r"[(\[]", name, maxsplit=1)[0]) or fold(name)


def before_unit(name: str) -> str:
    """A name without the one word after its comma: `Temp, °C (logger 7)` is `Temp`."""
    match = re.fullmatch(r"([^,(\[]+), ?[^\s,]+ ?([(\[].*)?", name.strip())
    return match[1].strip() if match else name


def _words(text: str) -> frozenset[str]:
    return frozenset(fold(word) for word in text.split())


DATE_SPELLINGS = (
    "date dates datetime timestamp datum fecha data dato dátum päivämäärä pvm tarih tanggal ngày "
    "дата ημερομηνία תאריך تاريخ 日期 日付 年月日 日時 날짜 일자 yyyymmdd yyyymm datadate"
)
DATE = _words(DATE_SPELLINGS)
TIME = DATE | _words(
    "time times period periode periodo epoch unix unixtime zeit zeitpunkt zeitstempel uhrzeit "
    "temps heure tiempo tempo tijd tid czas время 时间 時間 時刻 시간"
)
# Too short or too common to mean time as one word of a longer name.
TIME_ALONE = _words("ts dt ds when day month week quarter utc gmt")
COUNTER = _words("t i index idx step row rownames obs tick seq sample iteration unnamed_0")
CLOCK = _words("time hhmm hhmmss hrmn zeit uhrzeit")
ZONE = _words("tz tz_cd timezone time_zone zone utc_offset")

PARTS = {
    "year": _words("year years yr yyyy yy jahr année an año ano anno jaar år rok год 年 년"),
    "quarter": _words("quarter qtr q quartal trimestre kwartaal"),
    "month": _words("month mon mo mm mn mnth monat mois mes mese maand månad месяц 月 월"),
    "day": _words("day dd dy da tag jour día giorno dag день 日 일"),
    "day of year": _words("doy day_of_year dayofyear yday jday julian_day"),
    "week": _words("week wk woche kw semaine semana"),
    "hour": _words("hour hr hh stunde heure hora ora uur час 時 时"),
    "minute": _words("minute min mi mm mn minuto"),
    "second": _words("second sec ss sekunde"),
}

KEY = _words(
    "stream key series symbol ticker instrument pair asset isin currency station stations stn "
    "sensor site device host location city region country entity geo ref_area variable element "
    "metric indicator parameter"
)
LABEL = _words("id name code no nr number")
NOT_A_MEASURE = LABEL | _words(
    "flag flags quality qc status lat latitude lon long longitude decimals unit_mult"
)
VALUE = _words("value values obs_value val wert valeur valor valore waarde значение")
CLOSE = _words(
    "close closing adjclose schluss schlusskurs clôture cierre chiusura fechamento slot "
    "zamkniecie закрытие 收盘 收盘价 終値 종가"
)
ADJUSTED = _words("adj adjusted adjclose")
PRICE = _words("price last settle px_last zuletzt dernier último kurs preis prix precio")
BESIDE_A_PRICE = _words(
    "open high low volume vol size qty quantity amount eröffn hoch ouv apertura abertura"
)

# Words that join a sentence and begin no column's name. Case counts: THE and FOR may be codes.
CONNECTIVES = frozenset(
    "the The this This these These and or but of for with which that is are was were has have been "  # noqa: SIM905
    "und der die das für mit von sind et les des du pour avec sont los las del para con".split()
)
# The keys of a list of properties above a table, and those whose value names the series.
TITLES = (
    *("title", "titel", "titre", "titulo", "series name", "series title", "series description"),
    *("series", "name", "variable", "parameter", "indicator", "description", "ticker", "symbol"),
    *("series id", "cdid", "code", "id", "station", "site", "sensor"),
)
PROPERTY = _words(
    " ".join(TITLES) + " source dataset unit units note notes comment remark frequency release "
    "released updated created published licence license copyright author contact version operator "
    "location latitude longitude elevation quelle einheit stand fuente unidad unité"
)

_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari январь января",
    "february februar février febrero febbraio fevereiro februari февраль февраля",
    "march märz maerz mrz mars marzo março maart mrt marts март марта",
    "april avril abril aprile апрель апреля",
    "may mai mayo maggio maio mei maj май мая",
    "june juni juin junio giugno junho июнь июня",
    "july juli juillet julio luglio julho июль июля",
    "august août agosto augustus augusti август августа",
    "september septembre septiembre settembre setembro сентябрь сентября",
    "october oktober octobre octubre ottobre outubro октябрь октября",
    "november novembre noviembre novembro ноябрь ноября",
    "december dezember décembre diciembre dicembre dezembro desember декабрь декабря",
)


def _months_by_prefix() -> dict[str, int]:
    found: dict[str, set[int]] = {}
    for month, names in enumerate(_MONTH_NAMES, 1):
        for name in _words(names):
            for length in range(3, len(name) + 1):
                found.setdefault(name[:length], set()).add(month)
    return {prefix: months.pop() for prefix, months in found.items() if len(months) == 1}


MONTHS = _months_by_prefix()
# Climate indices name three months by their initials, and date them at the middle one.
SEASONS = {"djfmamjjasondj"[start : start + 3]: start + 1 for start in range(12)}


def is_year(number: float) -> bool:
    """Whether a number with nothing else to go by could well be a year."""
    return 1500 <= number < 2150


def part_named(name: str) -> str | None:
    """The part of a date that a column's name stands for, if any."""
    bare = without_unit(name)
    return next((part for part, names in PARTS.items() if bare in names), None)


def names_time(name: str) -> bool:
    """Whether a column with this name would be expected to hold the time."""
    bare = without_unit(name)
    return bare in TIME_ALONE or bare in PARTS["year"] or not TIME.isdisjoint(bare.split())


def is_time_heading(cell: str) -> bool:
    """Whether a cell names the time as a header would, and not as a sentence might."""
    name = before_unit(cell)
    return len(cell) < 60 and names_time(name) and len(without_unit(name).split()) <= 2


def names_key(name: str) -> bool:
    """Whether a column with this name says which series a row belongs to: `symbol`, `site_no`."""
    return " ".join(word for word in fold(name).split() if word not in LABEL) in KEY
