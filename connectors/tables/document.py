"""The tables inside a JSON document: lists of records, of rows, or of values side by side."""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from shiftwatch.connectors import limits
from shiftwatch.connectors.cells.kinds import Kind, kind_of
from shiftwatch.connectors.cells.words import LABEL, fold, names_key
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.layout.dialect import COMMENT
from shiftwatch.connectors.tables.records import (
    DECODER,
    TOO_DEEP,
    Path,
    RecordColumns,
    cell_text,
    column_names,
    flatten,
    invalid_json,
    is_time_key,
)
from shiftwatch.connectors.tables.table import Column, Log, Rows, Table, check_density

_NAME_LISTS = ("columns", "column_names", "fields", "header", "headers")


def document_tables(text: str, name: str, stem: str) -> list[Table]:
    """Every table in the document."""
    finder = _Finder(name, stem)
    try:
        finder.visit(_parse(text), (), stem, {})
    except json.JSONDecodeError as error:
        raise InputError(f"{name}, line {error.lineno}: {invalid_json(error)}") from None
    except RecursionError:
        raise InputError(f"{name}: {TOO_DEEP}") from None
    tables = [*finder.tables, *finder.side_by_side()]
    if not tables:
        raise InputError(f"{name} holds no list of records or of numbers.")
    return tables


def _parse(text: str) -> Any:
    """The document; or a list of them, where several follow one another."""
    text = "\n".join(
        "" if COMMENT.match(line) and '"' not in line[:40] else line for line in text.split("\n")
    )
    documents, position = [], len(text) - len(text.lstrip())
    while position < len(text):
        document, position = DECODER.raw_decode(text, position)
        documents.append(document)
        while position < len(text) and text[position] in " \t\r\n,":
            position += 1
    return documents[0] if len(documents) == 1 else documents


def _is_nested(value: Any) -> bool:
    return isinstance(value, dict | list)


def _holds_series(value: Any, depth: int = 0) -> bool:
    """Whether a value wraps a longer list than a record would, or a list of records."""
    if depth > limits.JSON_DEPTH:
        raise RecursionError
    if isinstance(value, list):
        return (
            len(value) > 3
            or (len(value) > 1 and all(map(_is_nested, value)))
            or any(_holds_series(item, depth + 1) for item in value)
        )
    return isinstance(value, dict) and any(_holds_series(v, depth + 1) for v in value.values())


class _Finder:
    def __init__(self, name: str, stem: str) -> None:
        self.tables: list[Table] = []
        self._name, self._stem = name, stem
        self._lists: dict[int, dict[Path, list[str]]] = defaultdict(dict)
        self._keyed: dict[Path, dict[str, str]] = {}

    def visit(self, node: Any, path: Path, label: str, parent: dict[str, Any]) -> None:
        if len(path) > limits.JSON_DEPTH:
            raise RecursionError
        if isinstance(node, dict) and node:
            self._visit_object(node, path, label)
        elif isinstance(node, list) and node:
            self._visit_list(node, path, label, parent)

    def _visit_object(self, node: dict[str, Any], path: Path, label: str) -> None:
        if not all(map(is_time_key, node)):
            for key, value in node.items():
                if isinstance(value, str) and (fold(key) in {*LABEL, "label"} or names_key(key)):
                    label = value
                    break
            holds_only_series = all(map(_is_nested, node.values()))
            for key, value in node.items():
                is_series = holds_only_series and isinstance(value, list)
                self.visit(value, (*path, key), key if is_series else label, node)
        elif any(map(_is_nested, node.values())):
            records = [{("time",): key} | flatten(value) for key, value in node.items()]
            self._add_records(records, path, label)
        else:
            self._keyed[path] = {key: cell_text(value) for key, value in node.items()}

    def _visit_list(self, node: list[Any], path: Path, label: str, parent: dict[str, Any]) -> None:
        if not any(map(_is_nested, node)):
            self._lists[len(node)][path] = [cell_text(value) for value in node]
        elif all(isinstance(item, list) and not any(map(_is_nested, item)) for item in node):
            self._add_rows(node, path, label, parent)
        else:
            wraps = any(map(_holds_series, node[:50]))
            if wraps and len(node) < limits.JSON_TABLES / 10:
                for place, item in enumerate(node, 1):
                    self.visit(item, (*path, str(place)) if len(node) > 1 else path, label, {})
            if not wraps or (len(node) > 1 and len(set(map(type, node))) == 1):
                self._add_records([flatten(item) for item in node], path, label)

    def _add_records(self, records: list[dict[Path, str]], path: Path, label: str) -> None:
        columns = RecordColumns(records, self._name)
        check_density(sum(map(len, records)), len(records) * len(columns.paths), self._name)
        rows = columns.rows(records, list(range(1, len(records) + 1)))
        self._add(column_names(columns.paths), rows, path, label)

    def _add_rows(
        self, node: list[list[Any]], path: Path, label: str, parent: dict[str, Any]
    ) -> None:
        width = max(map(len, node))
        check_density(sum(map(len, node)), len(node) * width, self._name)
        rows = [[cell_text(value) for value in row] + [""] * (width - len(row)) for row in node]
        listed = (parent.get(key) for key in _NAME_LISTS)
        names = next(
            (each for each in listed if isinstance(each, list) and len(each) == width), None
        )
        if names is None and len(rows) > 1 and all(kind_of(cell) is Kind.TEXT for cell in rows[0]):
            names = rows.pop(0)
        header = [
            cell_text(name.get("name") if isinstance(name, dict) else name)
            for name in names or [""] * width
        ]
        index = parent.get("index")
        if isinstance(index, list) and len(index) == len(rows):
            header = ["time", *header]
            rows = [[cell_text(time), *row] for time, row in zip(index, rows, strict=True)]
        self._add(header, Rows.of(rows, range(1, len(rows) + 1), len(header)), path, label)

    def side_by_side(self) -> Iterator[Table]:
        """Tables made of lists of one length, or of objects that map times to values."""
        for lists in self._lists.values():
            yield self._of_columns(list(lists), list(lists.values()))
        if self._keyed:
            times = list(dict.fromkeys(time for values in self._keyed.values() for time in values))
            filled = sum(map(len, self._keyed.values()))
            check_density(filled, len(times) * len(self._keyed), self._name)
            columns = [[values.get(time, "") for time in times] for values in self._keyed.values()]
            is_counter = times[0] == "0"
            yield self._of_columns(
                [("index" if is_counter else "time",), *self._keyed], [times, *columns]
            )

    def _of_columns(self, paths: list[Path], columns: list[list[str]]) -> Table:
        rows = Rows(list[Column](columns), np.arange(1, len(columns[0]) + 1))
        return Table.whole(Log(self._name, "item"), self._stem, "JSON", column_names(paths), rows)

    def _add(self, header: list[str], rows: Rows, path: Path, label: str) -> None:
        if len(self.tables) == limits.JSON_TABLES:
            raise InputError(
                f"{self._name} holds more than the limit of {limits.JSON_TABLES:,} tables. "
                "Save it as one list of records."
            )
        if header:
            where = f"{self._name} at {'.'.join(path)}" if path else self._name
            self.tables.append(Table.whole(Log(where, "record"), label, "JSON", header, rows))
