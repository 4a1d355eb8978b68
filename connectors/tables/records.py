"""Tables in JSON and JSON Lines."""

import json
import re
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from shiftwatch.connectors import limits
from shiftwatch.connectors.cells.kinds import Kind, kind_of
from shiftwatch.connectors.cells.words import fold
from shiftwatch.connectors.errors import UnsettledError
from shiftwatch.connectors.layout.dialect import COMMENT
from shiftwatch.connectors.tables.table import Column, Log, Rows, Table, check_width, sample_of
from shiftwatch.connectors.tables.text import head_lines
from shiftwatch.connectors.wording import without_controls

Path = tuple[str, ...]

# Numbers stay text, as in any other table, so that no digit of a long timestamp is lost.
DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str, strict=False)
TOO_DEEP = f"the JSON is nested deeper than the limit of {limits.JSON_DEPTH} levels."
_OPENING = re.compile(r'\s*(\{\s*("|\}|$)|\[\s*([\[{"\]]|$|[-\d.eE+]+\s*(,|\]\s*$|$)|null|NaN))')


def first_content(lines: list[str]) -> str:
    return next((line for line in lines if line.strip() and not COMMENT.match(line)), "")


def looks_like_json(text: str) -> bool:
    return _OPENING.match(first_content(text.splitlines())[:200]) is not None


def looks_like_json_lines(text: str) -> bool:
    """Whether JSON text has a record on each line, and is not one document."""
    lines = [line for line in text.splitlines() if line.strip() and not COMMENT.match(line)]
    try:
        first = DECODER.decode(lines[0].rstrip(", "))
        cells = flatten(first) if isinstance(first, dict) else {}
    except (ValueError, RecursionError):
        return False
    if len(lines) > 1:
        return True
    has_time_keys = any(is_time_key(key) for path in cells for key in path)
    return bool(cells) and "[" not in lines[0] and not has_time_keys


def is_time_key(key: str) -> bool:
    return key.lstrip("-").isdecimal() or kind_of(key) is Kind.DATE


def cell_text(value: Any) -> str:
    return value if isinstance(value, str) else "" if value is None else str(value).lower()


def flatten(record: Any, path: Path = ()) -> dict[Path, str]:
    """The plain values of a record, each under the keys that lead to it."""
    if len(path) > limits.JSON_DEPTH:
        raise RecursionError
    if isinstance(record, list):
        record = {str(place): value for place, value in enumerate(record, 1)}
    if not isinstance(record, dict):
        return {path: cell_text(record)}
    cells = {}
    for key, value in record.items():
        if isinstance(value, str):
            cells[(*path, key)] = value
        elif not isinstance(value, list) or len(value) <= 8:
            cells.update(flatten(value, (*path, key)))
    return cells


def column_names(paths: list[Path]) -> list[str]:
    """The last key of each path, with as many before it as tell the paths apart."""
    names = [""] * len(paths)
    for depth in range(1, max(map(len, paths), default=0) + 1):
        tails = [".".join(path[-depth:]) for path in paths]
        counts = dict.fromkeys(tails, 0)
        for tail in tails:
            counts[tail] += 1
        for index, (tail, path) in enumerate(zip(tails, paths, strict=True)):
            is_clear = counts[tail] == 1 and not tail.isdecimal()
            if not names[index] and (is_clear or depth == len(path)):
                names[index] = without_controls(tail).strip()
    return [""] * len(paths) if all(name.isdecimal() for name in names) else names


class RecordColumns:
    """The columns of some records. Keys that differ only in case or spacing are the same."""

    def __init__(self, records: list[dict[Path, str]], name: str) -> None:
        self.paths: list[Path] = []
        self._places: dict[Path, int | None] = {}
        self._folded: dict[Path, int] = {}
        for record in records:
            for path in [path for path in record if path not in self._places]:
                twin = self._place(path)
                if twin is None or self.paths[twin] in record:
                    self._places[path] = len(self.paths)
                    self._folded.setdefault(tuple(map(fold, path)), len(self.paths))
                    self.paths.append(path)
                    check_width(len(self.paths), name)

    def rows(self, records: list[dict[Path, str]], lines: list[int]) -> Rows:
        columns: list[Column] = [
            [record.get(path, "") for record in records] for path in self.paths
        ]
        for path in set().union(*records).difference(self.paths):
            if (place := self._place(path)) is not None:
                columns[place] = [
                    record.get(path, cell)
                    for record, cell in zip(records, columns[place], strict=True)
                ]
        return Rows(columns, np.asarray(lines, np.int64))

    def _place(self, path: Path) -> int | None:
        if path not in self._places:
            self._places[path] = self._folded.get(tuple(map(fold, path)))
        return self._places[path]


class _RecordReader:
    def __init__(self, log: Log) -> None:
        self._log = log
        self._number = 0

    def records(self, lines: list[str]) -> tuple[list[dict[Path, str]], list[int]]:
        records, numbers = [], []
        for line in lines:
            self._number += 1
            if not line.strip() or COMMENT.match(line):
                self._log.skip(self._number, "with a comment" if line.strip() else "left blank")
                continue
            try:
                records.append(flatten(DECODER.decode(line.rstrip(", "))))
                numbers.append(self._number)
            except json.JSONDecodeError as error:
                self._log.reject(self._number, invalid_json(error))
            except RecursionError:
                self._log.reject(self._number, TOO_DEEP)
        return records, numbers


def invalid_json(error: json.JSONDecodeError) -> str:
    reason = error.msg.removesuffix(" at").removesuffix(" starting")
    return f"not valid JSON ({reason[0].lower()}{reason[1:]}, at character {error.colno})."


def json_lines_table(blocks: Callable[[], Iterator[str]], log: Log, stem: str) -> Table:
    """The table in text that has a JSON record on each line."""
    head = _RecordReader(Log(log.name, forgiven=[])).records(head_lines(blocks()))
    columns = RecordColumns(head[0], log.name)
    if not columns.paths:
        raise UnsettledError(f"{log.name} has no records with values in them.")
    reader = _RecordReader(log)

    def more(text: str) -> Rows:
        return columns.rows(*reader.records(text.split("\n")[:-1]))

    def chunks() -> Iterator[Rows]:
        nonlocal reader
        reader = _RecordReader(log)
        yield from map(more, blocks())

    header, sample = column_names(columns.paths), sample_of(columns.rows(*head))
    return Table(log, stem, "JSON Lines", header, sample, chunks, more=more, typed=True)
