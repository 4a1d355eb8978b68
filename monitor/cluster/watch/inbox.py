"""A folder of numbered Arrow files, through which `watch` hands observations to Spark.

Spark's own file source would do, but it lists every file that it has ever read in a log that it
keeps rewriting. Here an offset is one number.
"""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyspark.sql.datasource import DataSource, DataSourceStreamReader, InputPartition

#: A row has a stream's observations from the index `first` on, as little-endian arrays. `origin`
#: is its number in the state file, and `terms` has its axis and settings, in JSON.
_SCHEMA = pa.schema(
    {
        "bucket": pa.int32(),
        "stream": pa.string(),
        "origin": pa.int64(),
        "terms": pa.string(),
        "first": pa.int64(),
        "times": pa.binary(),
        "values": pa.binary(),
    }
)


def put(folder: Path, rows: list[dict[str, Any]]) -> None:
    buffer = pa.BufferOutputStream()
    with pa.ipc.new_stream(buffer, _SCHEMA) as writer:
        writer.write_table(pa.Table.from_pylist(rows, _SCHEMA))
    write_whole(folder / f"{_latest(folder) + 1}.arrow", buffer.getvalue())


def write_whole(path: Path, data: bytes) -> None:
    """Nobody sees a part of it, even after a power cut."""
    draft = path.with_name(".draft")
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


class Inbox(DataSource):
    @classmethod
    def name(cls) -> str:
        return "shiftwatch-inbox"

    def schema(self) -> Any:
        from pyspark.sql.pandas.types import from_arrow_schema

        return from_arrow_schema(_SCHEMA)

    def streamReader(self, schema: Any) -> DataSourceStreamReader:
        return _Reader(Path(self.options["folder"]))


class _Reader(DataSourceStreamReader):
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def initialOffset(self) -> dict[str, int]:
        return {"file": 0}

    def latestOffset(self) -> dict[str, int]:  # type: ignore[override]  # Spark 4.0 has only this
        return {"file": _latest(self._folder)}

    def partitions(self, start: dict[str, int], end: dict[str, int]) -> Sequence[InputPartition]:
        return [InputPartition(number) for number in range(start["file"] + 1, end["file"] + 1)]

    def read(self, partition: InputPartition) -> Iterator[pa.RecordBatch]:
        if partition is None:  # Spark's way to say that there was none
            return
        path = self._folder / f"{partition.value}.arrow"
        if not path.exists():
            raise FileNotFoundError(
                f"an executor does not see {path}; every machine needs the checkpoint at this path"
            )
        yield from pa.ipc.open_stream(path.read_bytes())

    def commit(self, end: dict[str, int]) -> None:
        """The last one stays, since the next is numbered after it."""
        for path in self._folder.glob("*.arrow"):
            if int(path.stem) < end["file"]:
                path.unlink()


def _latest(folder: Path) -> int:
    return max((int(path.stem) for path in folder.glob("*.arrow")), default=0)
