"""Lines above the data that fit its columns and yet do not name them: prose, and properties."""

import re
from collections.abc import Mapping, Sequence

from shiftwatch.connectors.cells import words
from shiftwatch.connectors.cells.kinds import Kind, kind_of

# One space between words, or two after a sentence, and no delimiter that touches the next word.
_RUNNING_TEXT = re.compile(r'(?!.*[,;|]\S)[^\s"]+(?:(?: |(?<=\.)  )[^\s"]+)+')
_WORDS_IN_A_SENTENCE = 6


def is_prose(text: str, cells: Sequence[str]) -> bool:
    """Whether a line is a sentence that happens to divide into these cells."""
    if len(cells) < 2 or not _RUNNING_TEXT.fullmatch(text.strip()):
        return False
    openings = [cell.split()[0].strip(",.;:") for cell in cells if cell.strip()]
    if any(word in words.CONNECTIVES for word in openings):
        return True
    is_sentence = text.rstrip().endswith(".") and len(text.split()) >= _WORDS_IN_A_SENTENCE
    return is_sentence and not words.is_time_heading(cells[0])


def is_property(key: str) -> bool:
    """Whether a row that begins so, with `Source` or `Release date`, describes the series."""
    if kind_of(key) is not Kind.TEXT or words.TIME.issuperset(words.fold(key).split()):
        return False
    return key.rstrip().endswith(":") or not words.PROPERTY.isdisjoint(words.fold(key).split())


def possible_headers(
    rows: Mapping[int, list[str]], scored: Sequence[int], kinds: Sequence[Kind]
) -> list[int]:
    """Of the lines that have a score as headers, those that remain once properties are known.

    Properties stand with their keys above the times. A true header may be among them, known by
    its name for the time or by coming last. Failing that, a title among them names the values.
    """
    properties = [number for number, cells in rows.items() if is_property(cells[0])]
    # Above numbers, a lone `Station` or `ID` is a column's name.
    needed = {Kind.DATE: 1, Kind.NUMBER: 2}.get(kinds[0])
    if needed is None or len(properties) < needed:
        return list(scored)
    others = [number for number in scored if number not in properties]
    is_header = {
        number: number > max(properties)
        or not rows[number][0]
        or any(map(words.is_time_heading, rows[number]))
        for number in others
    }
    if headers := [number for number in others if is_header[number]]:
        return headers
    if any(words.is_time_heading(cells[0]) for n, cells in rows.items() if n not in properties):
        return list(scored)  # levels of names, with the time's own name on a row to itself
    for title in words.TITLES:
        for number in sorted(scored):
            if words.fold(rows[number][0]) == title:
                return [number]
    # Where there are several series, any row that tells them apart is better than none.
    return [number for number in scored if len(set(filter(None, rows[number][1:]))) > 1]
