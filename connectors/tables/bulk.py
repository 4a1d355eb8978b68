"""Large stretches of plain CSV, handed to the parser of pandas.

That parser is several times quicker than the general rules, and more lenient. So it is trusted
only with columns whose first rows are plain, and only for blocks that pass the checks here. Any
other block goes through the general rules, which also find the line at fault.
"""

import io
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shiftwatch.connectors.tables.table import Column, Plain

_BLOCKS_A_RUN = 8
_RUNS_AHEAD = 2
_MISSING = ["", ".", "NA", "N/A", "NaN", "nan", "null"]
_DATES = (Plain.DATES, Plain.ZONED_DATES)


def parsed_ahead(
    blocks: Iterator[str], delimiter: str, width: int, plain: Mapping[int, Plain]
) -> Iterator[tuple[list[str], list[Column] | None]]:
    """The blocks in runs, each with its columns if it could be parsed in bulk.

    The first block always goes through the general rules, and so does all of a small file.
    """
    yield list(islice(blocks, 1)), None
    run = list(islice(blocks, _BLOCKS_A_RUN))
    if len(run) < _BLOCKS_A_RUN:
        yield run, None
        return
    # pandas lets other threads run while it parses, so the next run need not wait for this one.
    with ThreadPoolExecutor(_RUNS_AHEAD) as pool:
        pending: deque[tuple[list[str], Future[list[Column] | None]]] = deque()
        while run or pending:
            if run:
                pending.append((run, pool.submit(_parse, "".join(run), delimiter, width, plain)))
                run = list(islice(blocks, _BLOCKS_A_RUN))
            if not run or len(pending) > _RUNS_AHEAD:
                oldest, columns = pending.popleft()
                yield oldest, columns.result()


def _parse(
    text: str, delimiter: str, width: int, plain: Mapping[int, Plain]
) -> list[Column] | None:
    """The text's columns, with the `plain` ones parsed; None if anything is irregular."""
    import pandas as pd

    data = text.encode(errors="replace")
    characters = np.frombuffer(data, np.uint8)
    line_ends = np.flatnonzero(characters == ord("\n"))
    dates = [column for column, kind in plain.items() if kind in _DATES]
    if "\0" in text or not all(
        _has_full_dates(characters, line_ends, ord(delimiter), width, column) for column in dates
    ):
        return None
    # Older releases round the last digit otherwise than Python does, unless told not to, and
    # lend a zone to a time that has none.
    release = tuple(map(int, pd.__version__.split(".")[:2]))
    if release < (3, 0) and Plain.ZONED_DATES in plain.values():
        return None
    settings: dict[str, Any] = {} if release >= (3, 1) else {"float_precision": "round_trip"}
    settings["na_values"] = {c: _MISSING for c, kind in plain.items() if kind is Plain.NUMBERS}
    try:
        frame = pd.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            header=None,
            dtype={c: object for c in range(width) if plain.get(c, Plain.TEXT) is Plain.TEXT},
            parse_dates=dates,
            date_format="ISO8601",
            keep_default_na=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
            **settings,
        )
    except (ValueError, OverflowError):
        return None
    if frame.shape != (len(line_ends), width):
        return None
    columns = [_checked(frame[column], plain.get(column, Plain.TEXT)) for column in range(width)]
    found = [column for column in columns if column is not None]
    return found if len(found) == width else None


def _has_full_dates(
    characters: NDArray[np.uint8],
    line_ends: NDArray[np.intp],
    delimiter: int,
    width: int,
    column: int,
) -> bool:
    """Whether each cell starts like 2024-01-31. pandas would also take `2024` and `now`."""
    if column == 0:
        starts = np.concatenate(([0], line_ends[:-1] + 1))
    else:
        delimiters = np.flatnonzero(characters == delimiter)
        if len(delimiters) != len(line_ends) * (width - 1):
            return False
        starts = delimiters[column - 1 :: width - 1] + 1
    first = 4 + int(characters[starts[0]] == ord('"'))
    return bool(
        starts[-1] + first + 3 < len(characters)
        and (characters[first:][starts] == ord("-")).all()
        and (characters[first + 3 :][starts] == ord("-")).all()
    )


def _checked(series: Any, kind: Plain) -> Column | None:
    if kind is Plain.TEXT:
        return list(series.fillna("").tolist())
    if kind in _DATES:
        if series.dtype.kind != "M" or (series.dt.tz is None) != (kind is Plain.DATES):
            return None
        series = series if kind is Plain.DATES else series.dt.tz_convert(None)
    elif series.dtype.kind not in ("i" if kind is Plain.INTEGERS else "if"):
        return series.fillna("").astype(str).tolist() if kind is Plain.UNUSED else None
    values: Column = series.to_numpy()
    return values
