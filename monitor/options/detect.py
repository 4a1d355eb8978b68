"""What `detect` was given, as plain names and options that can be saved."""

import inspect
import json
import warnings
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from typing import Any

from shiftwatch.detectors import Detector, LiveTest
from shiftwatch.detectors.internal import catalogue, parameters
from shiftwatch.monitor.errors import SettingsError
from shiftwatch.offline import DataError

AUTO = "auto"
Tuning = dict[str, dict[str, Any]]
#: What a detector takes that is the monitor's to say, and the option that says it.
_OF_THE_MONITOR = {"arl": "false_alarm", "seed": "seed", "recalibrate_every": "recalibrate"}
_USUAL_ARL = 2000


def names_and_tuning(given: Any) -> tuple[tuple[str, ...], Tuning]:
    """From names, text with commas between them, detectors, and tables with a `name`."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    found: Tuning = {}
    for item in given if is_list else [given]:
        for name, options in _described(item):
            if found.setdefault(name, options) != options:
                raise SettingsError(
                    f"detect has {name} twice, with different options; a stream has one detector "
                    "of a kind, so watch it a second time for the other."
                )
    return tuple(found), {name: options for name, options in found.items() if options}


def columns_taken(name: str, options: dict[str, Any]) -> tuple[int, int]:
    """The fewest and the most columns of such a detector. Making it checks its options."""
    if name == AUTO:
        if options:
            raise SettingsError("auto takes no options; name the detector that they are for.")
        return 1, 1
    if taken := options.keys() & _OF_THE_MONITOR.keys():
        option = min(taken)
        raise SettingsError(
            f"detect gives {name} its own {option}, which the monitor sets; use "
            f"{_OF_THE_MONITOR[option]}."
        )
    if not name.startswith("test:"):
        try:
            kind = catalogue.class_named(name)
        except DataError as error:
            raise SettingsError(str(error)) from error
        if not options:
            return kind.columns_taken
        known = [key for key in inspect.signature(kind).parameters if key not in _OF_THE_MONITOR]
        for option in options.keys() - set(known):
            close = get_close_matches(option, known, n=1)
            advice = (
                f"Did you mean {close[0]}?" if close else f"It has {', '.join(known) or 'none'}."
            )
            raise SettingsError(f"the {name} detector has no option {option!r}. {advice}")
    try:
        return catalogue.make(name, _USUAL_ARL, 0, **options).columns_taken
    except (DataError, TypeError) as error:
        raise SettingsError(f"the {name} detector: {error}") from None


def _described(item: Any) -> list[tuple[str, dict[str, Any]]]:
    if isinstance(item, str | None):
        return [(name.strip(), {}) for name in (item or "").split(",") if name.strip()]
    if isinstance(item, type) and issubclass(item, Detector):
        raise SettingsError(f"detect holds the class {item.__name__}; call it: {item.__name__}().")
    if isinstance(item, Detector):
        name, options = _of_detector(item)
    elif isinstance(item, Mapping) and isinstance(item.get("name"), str):
        name, options = item["name"], {key: item[key] for key in item if key != "name"}
    else:
        raise SettingsError(
            f"detect holds a {type(item).__name__}; give names such as 'mean,variance', detectors "
            "of shiftwatch, or tables with a name and options, such as {name = 'jump', "
            "bandwidth = 20}."
        )
    try:
        return [(name, json.loads(json.dumps(options, default=lambda value: value.tolist())))]
    except (AttributeError, TypeError):
        raise SettingsError(
            f"the options of the {name} detector must be numbers, text or lists, to be saved."
        ) from None


def _of_detector(detector: Detector) -> tuple[str, dict[str, Any]]:
    """Each stream gets a new one like it. What it has seen is not copied."""
    known_as = catalogue.name_of(type(detector))
    if known_as is None and type(detector) is not LiveTest:
        raise SettingsError(
            f"detect holds a {type(detector).__name__}, which is not in the catalogue of "
            "detectors, so a monitor could not save it; a detector of your own is a FeatureShift "
            "with a name that no other has."
        )
    if (detector.arl, detector.seed, detector.recalibrate_every) != (_USUAL_ARL, 0, None):
        warnings.warn(
            f"{type(detector).__name__}'s own arl, seed and recalibrate_every do not apply in a "
            "monitor; use false_alarm, seed and recalibrate.",
            stacklevel=7,
        )
    kind, options = type(detector), parameters(detector)
    for name, parameter in inspect.signature(kind).parameters.items():
        if name in _OF_THE_MONITOR or options.get(name) == parameter.default:
            options.pop(name, None)
    if known_as is None:
        return f"test:{options.pop('method').replace('_', '-').removesuffix('-test')}", options
    return known_as, options
