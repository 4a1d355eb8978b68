"""Which columns of a Spark DataFrame hold the stream, the time and the values."""

from collections.abc import Sequence
from dataclasses import dataclass

from pyspark.sql import Column, DataFrame, functions, types

from shiftwatch.connectors import InputError, TimeAxis
from shiftwatch.connectors.internal import MICROSECONDS, Options, listed
from shiftwatch.monitor.settings import Settings

_AXES = {
    "timestamp": TimeAxis(MICROSECONDS, "second", utc=True),
    "timestamp_ntz": TimeAxis(MICROSECONDS, "second"),
    "date": TimeAxis(MICROSECONDS, "day"),
}
_CALENDAR = (types.TimestampType, types.TimestampNTZType, types.DateType)
_VALUES = (types.NumericType, types.StringType, types.BooleanType)


@dataclass(frozen=True)
class Columns:
    key: str | None
    time: str
    values: tuple[str, ...]
    regressors: tuple[str, ...]
    #: timestamp, timestamp_ntz, date or bigint.
    time_type: str

    @classmethod
    def find(
        cls,
        schema: types.StructType,
        values: Sequence[str],
        time: str | None,
        key: str | None,
        settings: Settings,
    ) -> "Columns":
        """Those that are not named are found, if there is one sensible choice."""
        settings.reading(Options(tuple(values)))  # refuses regressors that explain nothing
        free = _Unassigned(schema)
        regressors = [free.take("regressors", name, _VALUES) for name in settings.regressors]
        every = list(values) == ["all"] and "all" not in schema.names
        values = [free.take("column", name, _VALUES) for name in dict.fromkeys(values) if not every]
        if has_key := key not in (None, "none"):
            key = free.take("key", str(key), (types.AtomicType,))
        if time is None:
            time = free.choose("time", "time", free.of(_CALENDAR))
        time = free.take("time", time, (*_CALENDAR, types.IntegralType))
        if key is None and (free.of((types.StringType,)) or free.find("stream")):
            texts = [name for name in free.of((types.StringType,)) if name.lower() != "value"]
            if has_key := bool(texts or free.find("stream")):
                key = free.take("key", free.choose("key", "stream", texts), (types.AtomicType,))
        numeric = free.of((types.NumericType,))
        if every and numeric:
            values = numeric
        elif not values:
            values = [free.take("column", free.choose("column", "value", numeric), _VALUES)]
        kind = schema[time].dataType.simpleString()
        time_type = kind if kind in _AXES else "bigint"
        return cls(key if has_key else None, time, tuple(values), tuple(regressors), time_type)

    @property
    def axis(self) -> TimeAxis:
        return _AXES.get(self.time_type, TimeAxis())

    def select(self, frame: DataFrame) -> DataFrame:
        """The stream, the time, and each of the values and regressors as a double."""
        numbers = (*self.values, *self.regressors)
        return frame.select(
            (_column(self.key).cast("string") if self.key else functions.lit("")).alias("stream"),
            _column(self.time).cast(self.time_type).alias("time"),
            *(_column(name).try_cast("double").alias(f"_{n}") for n, name in enumerate(numbers)),
        )

    def time_of(self, ticks: Column) -> Column:
        """Ticks in the time column's own type. The session's time zone plays no part."""
        if self.time_type == "bigint":
            return ticks
        if self.time_type == "timestamp":
            return functions.timestamp_micros(ticks)
        moment = functions.expr("TIMESTAMP_NTZ '1970-01-01 00:00:00'")
        return (moment + functions.expr("INTERVAL '0.000001' SECOND") * ticks).cast(self.time_type)


class _Unassigned:
    """The columns that have no role yet."""

    def __init__(self, schema: types.StructType) -> None:
        self._all = schema.names
        self._types = {field.name: field.dataType for field in schema}

    def of(self, kinds: tuple[type, ...]) -> list[str]:
        return [name for name, kind in self._types.items() if isinstance(kind, kinds)]

    def find(self, name: str) -> str | None:
        alike = (own for own in self._types if own.casefold() == name.casefold())
        return name if name in self._types else next(alike, None)

    def choose(self, option: str, usual: str, candidates: list[str]) -> str:
        if found := self.find(usual):
            return found
        if len(candidates) == 1:
            return candidates[0]
        choices = f"one of {listed(candidates or self._all)}" + ', or "none"' * (option == "key")
        raise InputError(f"the DataFrame has no one clear choice for {option}=; give {choices}.")

    def take(self, option: str, name: str, kinds: tuple[type, ...]) -> str:
        if (found := self.find(name)) is None:
            raise InputError(f"{option} is {name!r}; choose from {listed(self._types)}.")
        if not isinstance(kind := self._types.pop(found), kinds):
            needed = {
                "time": "a timestamp, a date or an integer, as from try_to_timestamp",
                "key": "a string or a number",
            }
            raise InputError(
                f"{found} is of type {kind.simpleString()}; for {option}=, make it "
                f"{needed.get(option, 'a number')}."
            )
        return found


def _column(name: str) -> Column:
    """A dot in a name would otherwise reach into a struct."""
    return functions.col("`" + name.replace("`", "``") + "`")
