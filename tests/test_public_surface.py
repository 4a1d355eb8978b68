"""What users may rely on, a promise a line, held against `public_surface.txt`.

A keyword, a flag or a field has a line of its own, so that adding one breaks no other line.
`scripts/update-surface` runs this file to record additions.
"""

import argparse
import dataclasses
import enum
import inspect
import re
import shutil
import sys
import tempfile
import typing
from pathlib import Path

import pytest
import typer
from fastapi import FastAPI
from pydantic import BaseModel

from shiftwatch import connectors, detectors, monitor, offline
from shiftwatch.connectors.live.schemes import SCHEMES, source_class
from shiftwatch.connectors.options import Options
from shiftwatch.connectors.samples import SAMPLES
from shiftwatch.connectors.sources import ENTRY_POINTS
from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.monitor import alert, settings
from shiftwatch.monitor.cli import failures
from shiftwatch.monitor.cli.commands import test as test_command
from shiftwatch.monitor.cli.program import app
from shiftwatch.monitor.notify import events
from shiftwatch.monitor.service.config import _Config
from shiftwatch.monitor.store.reader import StoreReader
from shiftwatch.monitor.web import export
from shiftwatch.monitor.web.server.address import TOKEN_VARIABLE
from shiftwatch.monitor.web.server.api import api_routes
from shiftwatch.monitor.web.server.metrics import exposition

SNAPSHOT = Path(__file__).with_name("public_surface.txt")
STATE = Path(__file__).parent / "monitor/store/format-1/shiftwatch.db"
#: Users get these from a function, so their constructors are no promise.
NEVER_BUILT = (connectors.Reading,)


def python():
    for package in (offline, detectors, connectors, monitor):
        for name in package.__all__:
            path = f"{package.__name__.removeprefix('shiftwatch.')}.{name}"
            thing = getattr(package, name)
            yield from _class(path, thing) if inspect.isclass(thing) else _call(path, thing)


def _call(path, function):
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    bare = {
        p.name: p.name if p.default is p.empty else f"{p.name}={p.default!r}" for p in parameters
    }
    by_position = [bare[p.name] for p in parameters if p.kind is not p.KEYWORD_ONLY]
    yield f"{path}({', '.join(by_position)})"
    for parameter in parameters:
        if parameter.kind is parameter.KEYWORD_ONLY:
            yield f"{path}(*, {bare[parameter.name]})"
        for choice in _choices(parameter.annotation):
            if choice != parameter.default:
                yield f"{path}({parameter.name}) takes {choice!r}"


def _choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    if isinstance(annotation, enum.EnumType):
        return [member.value for member in annotation]
    return [choice for part in typing.get_args(annotation) for choice in _choices(part)]


def _class(path, cls):
    """What a public base class has is listed there alone."""
    public = [getattr(p, name) for p in (offline, detectors, connectors) for name in p.__all__]
    parent = next(
        base for base in cls.__mro__[1:] if base in public or "shiftwatch" not in base.__module__
    )
    yield f"class {path}({parent.__name__})"
    if issubclass(cls, Exception):
        return
    if not dataclasses.is_dataclass(cls) and cls not in NEVER_BUILT:
        yield from _call(path, cls)
    inherited = _members(parent) - (set() if parent in public else set(vars(cls)))
    for name in sorted(_members(cls)):
        member = inspect.getattr_static(cls, name, None)
        if inspect.isfunction(member):
            lines = list(_call(f"{path}.{name}", member))
            if name not in inherited or lines != list(
                _call(f"{path}.{name}", getattr(parent, name))
            ):
                yield from lines
        elif name not in inherited:
            yield f"{path}.{name}"


def _members(cls):
    names = set(dir(cls))
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    elif cls is connectors.Reading:
        names |= set(vars(connectors.read([1.0, 2.0])))
    elif cls is detectors.Detector:
        names |= set(vars(detectors.MeanShift()))
    return {name for name in names if not name.startswith("_")}


def command_line():
    program = typer.main.get_command(app)
    for name, command in {"": program, **program.commands}.items():
        path = f"shiftwatch {name}".strip()
        arguments = [p.metavar for p in command.params if p.param_type_name == "argument"]
        yield " ".join([path, *arguments])
        hints = typing.get_type_hints(inspect.unwrap(command.callback))
        for option in command.params:
            if option.param_type_name != "option":
                continue
            line = f"{path} {'/'.join(option.opts)}"
            if option.is_flag:
                yield line
                continue
            default = "" if option.default is None else f" = {option.default}"
            yield f"{line} VALUE{'...' * option.multiple}{default}"
            yield from (f"{line} takes {choice}" for choice in _choices(hints[option.name]))
    for option, choices in {
        "METHOD": test_command.METHODS,
        "--detect": DETECTORS,
        "--transform": settings.TRANSFORMS,
        "--season": settings.SEASONS,
    }.items():
        yield from (f"{option} takes {choice}" for choice in choices)
    for name in ("RUN_TIME_FAILURE", "BAD_INPUT", "ALERTED"):
        yield f"exit status {getattr(failures, name)}: {name.lower().replace('_', ' ')}"
    yield f"environment {TOKEN_VARIABLE}"


def sources():
    yield f"entry point group {ENTRY_POINTS}"
    yield from (f"sample:{name}" for name in SAMPLES)
    for scheme in SCHEMES:
        # The address has no host and is refused as it is parsed, with a list of its options.
        with pytest.raises(connectors.InputError, match="has no option") as refusal:
            source_class(scheme)(f"{scheme}:?unknown=", Options(), None)
        options = re.search(r"only (.*?)\. An example", str(refusal.value))[1]
        yield from (f"{scheme}:?{option}=" for option in options.split(", "))


def config(model=_Config, path="config "):
    for name, field in model.model_fields.items():
        kinds = field.annotation, *typing.get_args(field.annotation)
        tables = [k for k in kinds if inspect.isclass(k) and issubclass(k, BaseModel)]
        if tables:
            suffix = {list: "[]", dict: ".NAME"}.get(typing.get_origin(field.annotation), "")
            yield from config(tables[0], f"{path}{name}{suffix}.")
        elif field.is_required():
            yield f"{path}{name} is needed"
        else:
            yield path + name + ("" if field.default in (None, []) else f" = {field.default!r}")
        yield from (f"{path}{name} takes {choice!r}" for choice in _choices(field.annotation))


def rows():
    from shiftwatch.monitor.cli.commands import alerts, power, read, segment

    for name, fields in {
        "read": read.FIELDS,
        "replay, watch, alerts": alert.FIELDS,
        "alerts --rejected": alerts.REJECTED_FIELDS,
        "segment": segment.FIELDS,
        "power": power.FIELDS,
        "/api/alerts.csv": export.COLUMNS,
    }.items():
        yield from (f"{name}: column {n} is {field}" for n, field in enumerate(fields, 1))


def webhooks(reader):
    sent = [
        events.of_alert(reader.alerts()[0].alert),
        *(events.of_silence("a", "2020", has_ended=ended) for ended in (False, True)),
        events.trial(),
    ]
    for event in (*sent, events.digest(sent)):
        yield from (f"webhook {event['event']}: {field}" for field in event)


def routes(reader):
    server = FastAPI()
    server.include_router(api_routes(reader, on_write=lambda: None))
    document = server.openapi()
    for path, methods in document["paths"].items():
        for method, route in methods.items():
            line = f"{method.upper()} {path}"
            yield line
            asked = (p["name"] for p in route.get("parameters", ()) if p["in"] == "query")
            yield from (f"{line}?{name}=" for name in asked)
            for verb, body in {"takes": route.get("requestBody"), **route["responses"]}.items():
                for model in re.findall(r"#/components/schemas/(\w+)", str(body)):
                    if verb in ("takes", "200"):
                        yield f"{line} {'takes' if verb == 'takes' else 'gives'} {model}"
    for model, schema in document["components"]["schemas"].items():
        for name, field in schema.get("properties", {}).items():
            yield f"JSON {model}.{name}"
            yield from (f"JSON {model}.{name} can be {value}" for value in field.get("enum", ()))


def metrics(reader):
    text = exposition(reader).decode()
    for name, kind in re.findall(r"^# TYPE (\w+) (\w+)", text, re.MULTILINE):
        yield f"metric {name} is a {kind}"
        first = re.search(rf"^{name}{{(.*)}}", text, re.MULTILINE)
        for label in re.findall(r'(\w+)="', first[1] if first else ""):
            yield f"metric {name} has the label {label}"


def surface(folder):
    reader = StoreReader(shutil.copy(STATE, folder))
    sections = {
        "Python": python(),
        "Command line": command_line(),
        "Sources": sources(),
        "Config": config(),
        "Rows of jsonl and csv": rows(),
        "Webhooks": webhooks(reader),
        "Routes": routes(reader),
        "Metrics": metrics(reader),
    }
    return "\n".join(f"# {title}\n" + "\n".join(lines) + "\n" for title, lines in sections.items())


def only_in(text, other):
    others = set(other.splitlines())
    return "\n".join(line for line in text.splitlines() if line not in others)


@pytest.fixture(scope="module")
def present(tmp_path_factory):
    return surface(tmp_path_factory.mktemp("surface"))


def test_nothing_promised_was_removed_or_changed(present):
    broken = only_in(SNAPSHOT.read_text(encoding="utf-8"), present)
    assert not broken, f"Users rely on these; keep them working:\n{broken}"


def test_everything_public_is_recorded(present):
    added = only_in(present, SNAPSHOT.read_text(encoding="utf-8"))
    assert not added, f"Make these private, or promise them with scripts/update-surface:\n{added}"


def update():
    parser = argparse.ArgumentParser("update-surface", description="Record the public interface.")
    parser.add_argument("--breaking", action="store_true", help="also record what was removed")
    may_break = parser.parse_args().breaking
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        now, before = surface(folder), SNAPSHOT.read_text(encoding="utf-8")
    if (broken := only_in(before, now)) and not may_break:
        sys.exit(f"This would break promises; restore them, or give --breaking:\n{broken}")
    SNAPSHOT.write_text(now, encoding="utf-8", newline="\n")
    print(only_in(now, before) or "Nothing was added.")


if __name__ == "__main__":
    update()
