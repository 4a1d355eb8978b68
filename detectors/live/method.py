"""What a test must say in order to run live."""

import abc
import inspect
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from shiftwatch import offline
from shiftwatch.detectors.live.coefficients import Coefficient
from shiftwatch.detectors.live.rolling import Statistic
from shiftwatch.offline import DataError
from shiftwatch.offline.internal.inputs import Floats, Sample

#: Keywords of the offline function, with values that JSON can hold.
Options = dict[str, Any]


class Method(abc.ABC):
    """One offline test with its options. It holds no state of the stream, and never changes.

    Rows come with the response first. Those given to `watched` are standardised.
    """

    #: The offline function, and those of its keywords that mean something on a moving window.
    name: ClassVar[str]
    keywords: ClassVar[tuple[str, ...]] = ()
    #: Whether it tests a hypothesis about the window, and not for a break within it.
    gives_verdicts: ClassVar[bool] = False
    #: -1 if low values of the statistic reject.
    sign: ClassVar[int] = 1
    #: By default. Fewer where a look is dear.
    looks_per_span: ClassVar[int] = 32
    #: The share of the promised alarms that the replicates may raise. A stream raises more than
    #: they do, since the bandwidths and the model of its noise were fitted to its own past.
    aim: ClassVar[float] = 0.75
    takes_levels: ClassVar[bool] = False
    columns_taken: tuple[int, int] = (1, 1)
    #: Far out, the log of the statistic's tail is about linear in it to this power.
    tail_power: float = 2.0

    def __init__(self, span: int, options: Options) -> None:
        if unknown := [name for name in options if name not in self.keywords]:
            raise DataError(
                f"the live {self.name} has no option {unknown[0]}; beside span and every, it has "
                f"{', '.join(self.keywords) or 'none'}."
            )
        parameters = self._parameters()
        defaults = {name: parameters[name].default for name in self.keywords if name in parameters}
        self.span, self.options = span, defaults | options

    def check(self, width: int) -> None:
        """Raise the offline test's own `DataError` if it refuses these options for such rows."""
        noise = np.random.default_rng(0).standard_normal((self.span, width))
        self.run_offline(noise, self._for_any_data(), n_boot=19, rng=0)

    def dimension(self, width: int) -> int:
        """The power of the response's unit that the statistic is in."""
        return 0

    def choose(self, history: Floats) -> Options:
        """The bandwidths and windows that the paper's rules give, or that the user gave.

        `history` has at least a span. Raises `DataError` if it, or an option, is of no use.
        """
        return {}

    @abc.abstractmethod
    def statistic(self, chosen: Options, unit: Floats) -> Statistic:
        """The rolling statistic, for columns that are measured in `unit`."""

    @abc.abstractmethod
    def replicate(
        self, history: Floats, chosen: Options, n: int, rng: np.random.Generator
    ) -> Floats:
        """n rows on which the null hypothesis holds, from the test's own bootstrap or law."""

    def null_statistic(self, chosen: Options, width: int) -> Statistic:
        """The rolling statistic for what `replicate` gives."""
        return self.statistic(chosen, np.ones(width))

    @abc.abstractmethod
    def watched(self, rows: Floats, date: int) -> list[Coefficient]:
        """The quantities of which one has changed, if the test alarms about this position."""

    def run_offline(self, rows: Floats, chosen: Options, **bootstrap: Any) -> offline.Result:
        """`bootstrap` is passed on as far as the function takes it."""
        bootstrap = {name: bootstrap[name] for name in bootstrap if name in self._parameters()}
        function: Callable[..., offline.Result] = getattr(offline, self.name)
        return function(*self._data(rows), **self.options | chosen | bootstrap)

    def _data(self, rows: Floats) -> tuple[Floats, ...]:
        return (rows[:, 0], rows[:, 1:]) if rows.shape[1] > 1 else (rows[:, 0],)

    def _for_any_data(self) -> Options:
        """Stand-ins for the options that are in the data's units."""
        return {}

    def _parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(getattr(offline, self.name)).parameters


def response_and_regressors(rows: Floats) -> tuple[Sample, Floats | None]:
    return Sample(rows[:, 0]), rows[:, 1:] if rows.shape[1] > 1 else None
