"""The README and docs/: examples run and print what they show, links resolve, nothing is left out.

After a change that moves the output, rewrite it in place, and read the text around it again:

    .venv/bin/python tests/test_manual.py [PAGE.md ...]

- A `python` block runs, and prints what the `text` block right after it shows, if there is one.
  The blocks of a page share their variables.
- In a `console` block, each `$ shiftwatch` command runs, and prints the lines below it, if there
  are any. `$ cat FILE` makes the file that it shows. `prices.csv` is always there, and
  `alerts` finds a state file of it.
- A command that needs a service or never ends is only parsed, as is any in an `sh` block. So is
  a block that starts Spark, or follows the comment `<!-- not run: REASON -->`.
- A page that exports `REDIS_URL` gets a Redis of its own there, and a free port in `WEBHOOK`. Its
  commands with a config run too.
- In output, `…` alone on a line stands for any lines, and within a line for any text.
"""

import contextlib
import dataclasses
import inspect
import io
import os
import re
import runpy
import shlex
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from difflib import SequenceMatcher
from pathlib import Path
from unittest import mock

import pytest
import typer

from shiftwatch import connectors, detectors, monitor, offline
from shiftwatch.connectors.live.schemes import SCHEMES
from shiftwatch.connectors.samples import SAMPLES
from shiftwatch.detectors.catalogue import DETECTORS
from shiftwatch.monitor.cli import main
from shiftwatch.monitor.cli.program import app

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = typer.main.get_command(app).commands
FENCE = re.compile(r"^(<!-- not run: .+? -->\s+)?```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


# Running the examples.


@dataclasses.dataclass
class Output:
    """What an example printed, and what the page shows for it from position `start`."""

    start: int
    shown: str
    printed: str


def run_examples(page):
    text, outputs = text_of(page), []
    variables = {"__name__": "__main__"}
    blocks = list(FENCE.finditer(text))
    with (
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
        services_for(text, folder) as has_services,
    ):
        connectors.read("sample:sp500").to_frame()["sp500"].rename("Close").to_csv("prices.csv")
        for block, following in zip(blocks, [*blocks[1:], None], strict=False):
            excuse, language, body = block.groups()
            if language == "python":
                above = "\n" * text.count("\n", 0, block.start(3))  # for tracebacks' line numbers
                code = compile(above + body, f"<{page.name}>", "exec")
                if excuse or "pyspark" in body:
                    continue
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    exec(code, variables)
                adjacent = following and not text[block.end() : following.start()].strip()
                if adjacent and following[2] == "text":
                    outputs.append(Output(following.start(3), following[3], printed.getvalue()))
            elif language == "console":
                outputs += run_session(body, block.start(3), has_services, only_parse=bool(excuse))
            elif language == "sh":
                for line in body.replace("\\\n", " ").splitlines():
                    shiftwatch_arguments(line)
            elif language == "toml":
                tomllib.loads(body)
    return outputs


@contextlib.contextmanager
def services_for(text, folder):
    if "export REDIS_URL=" not in text:
        yield False
        return
    rig = runpy.run_path(str(ROOT / "benchmarks/service_rig.py"))
    with contextlib.closing(rig["Redis"](folder)) as redis:
        addresses = {
            "REDIS_URL": redis.address.partition("?")[0],
            "WEBHOOK": f"http://{rig['HOST']}:{rig['free_port']()}/",
        }
        with mock.patch.dict(os.environ, addresses):
            yield True


def run_session(session, start, has_services, *, only_parse):
    for command in COMMAND.finditer(session):
        line, shown = command[1].replace("\\\n", " "), command[2]
        arguments = shiftwatch_arguments(line)
        if name := re.fullmatch(r"cat ([\w.-]+)", line):
            Path(name[1]).write_text(shown, encoding="utf-8")
        elif arguments and is_self_contained(arguments, has_services) and not only_parse:
            if arguments[0] == "alerts" and not Path("shiftwatch.db").exists():
                run_shiftwatch(["watch", "prices.csv", "--once", "--state", "shiftwatch.db"])
            printed = run_shiftwatch(arguments)
            if shown:
                yield Output(start + command.start(2), shown, printed)
        else:
            assert only_parse or not shown, f"nothing checks the output of: {line}"


def shiftwatch_arguments(line):
    """The arguments of a shiftwatch command, which must parse; None for another program."""
    program, *arguments = shlex.split(line, comments=True) or [""]
    if Path(program).name != "shiftwatch":
        return None
    arguments = arguments[: next((i for i, a in enumerate(arguments) if a in "|>&"), None)]
    if not {"--help", "--version"} & {*arguments}:
        COMMANDS[arguments[0]].make_context(arguments[0], arguments[1:])
    return arguments


def is_self_contained(arguments, has_services):
    """Whether the command ends by itself, and reaches nothing outside its folder."""
    given = set(arguments) - ({"--config"} if has_services else set())
    outside = any(re.match(r"(?!sample:)[a-z][a-z+-]+:", argument) for argument in arguments)
    if outside or given & {"-", "--config", "--engine", "--notify", "--serve"}:
        return False
    return {"watch": bool(given & {"--once", "--check"}), "serve": "--report" in given}.get(
        arguments[0], True
    )


def run_shiftwatch(arguments):
    """Standard output and standard error together, as a terminal shows them."""
    if arguments[0] == "watch":  # it takes over the signals and the log
        program = [sys.executable, "-c", "from shiftwatch.monitor.cli import main; main()"]
        done = subprocess.run(
            [*program, *arguments],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            env=os.environ | {"PYTHONUTF8": "1"},
            timeout=600,
        )
        status, printed = done.returncode, done.stdout
    else:
        with (
            contextlib.redirect_stdout(io.StringIO()) as terminal,
            contextlib.redirect_stderr(terminal),
            mock.patch.object(sys, "argv", ["shiftwatch", *arguments]),
            pytest.raises(SystemExit) as stop,
        ):
            main()
        status, printed = stop.value.code, terminal.getvalue()
    assert not status, f"shiftwatch {shlex.join(arguments)} failed:\n{printed}"
    return re.sub(r".*Compiling for this machine.*\n", "", printed)  # only a first run says so


def refreshed(shown, printed):
    """`shown` as it should be: each run of lines between ellipses becomes the nearest printed."""
    lines = [line.rstrip() for line in printed.splitlines()]
    runs = [run.splitlines() for run in re.split(r"(?m)^…\n", shown)]
    parts, position = [], 0
    for number, run in enumerate(runs):
        is_first, is_last = number == 0, number == len(runs) - 1
        latest = max(len(lines) - len(run), position)
        starts = [0] if is_first else [latest] if is_last else range(position, latest + 1)
        start = max(starts, key=lambda at, run=run: sum(map(likeness, run, lines[at:])))
        position = len(lines) if is_last else start + len(run)
        parts.append(
            "".join(
                next((old for old in run if fits(old, line)), line) + "\n"
                for line in lines[start:position]
            )
        )
    return "…\n".join(parts)


def fits(shown, printed):
    return re.fullmatch(".*".join(map(re.escape, shown.split("…"))), printed)


def likeness(shown, printed):
    return 1.0 if fits(shown, printed) else SequenceMatcher(None, shown, printed).ratio()


@pytest.mark.parametrize(
    "page", [page for page in PAGES if FENCE.search(text_of(page))], ids=lambda page: page.name
)
def test_examples_run_and_print_what_they_show(page):
    outputs = run_examples(page)
    assert outputs or page.name not in ("README.md", "finance.md", "climate.md")
    for output in outputs:
        assert output.shown == refreshed(output.shown, output.printed)


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("a 1\n", "a 1\nb 2\nc 3\n"),
        ("…\nb 7\n…\n", "…\nb 2\n…\n"),
        ("a …\n…\nb 2\n", "a …\n…\nc 3\n"),
        ("b 2\n…\n", "a 1\n…\n"),
        ("…\nc 3\n…\na 1\n…\n", "…\nc 3\n…\n…\n"),
    ],
)
def test_an_ellipsis_excuses_no_wrong_line(shown, expected):
    assert refreshed(shown, "a 1\nb 2\nc 3\n") == expected


# Links.


def prose_of(page):
    return FENCE.sub("", text_of(page))


def links_of(page):
    return re.findall(r"\]\(((?!https?:)[^)]+)\)", prose_of(page))


def anchors_of(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.+)", prose_of(page))
    counts = Counter(re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings)
    return {name + f"-{i}" * bool(i) for name, count in counts.items() for i in range(count)}


@every_page
def test_links_and_paths_resolve(page):
    broken = []
    for link in links_of(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors_of(target)):
            broken.append(link)
    folders = "offline|detectors|connectors|monitor|tests|benchmarks|scripts|examples|docs"
    paths = re.findall(rf"(?<![\w/.])((?:{folders})/[\w./-]*[\w/])", text_of(page))
    assert broken + [path for path in paths if not (ROOT / path).exists()] == []


def test_the_readme_lists_every_page():
    listed = {(ROOT / link.partition("#")[0]) for link in links_of(PAGES[0])}
    assert set(PAGES[1:]) - listed == set()


# The references.


def code_words(text):
    """The names and flags that stand between backticks."""
    return set(re.findall(r"-*\w[\w-]*", " ".join(re.findall(r"`([^`]+)`", text))))


def flags_of(command):
    return {flag for each in command.params for flag in each.opts if flag.startswith("--")}


@pytest.mark.parametrize("name", COMMANDS)
def test_the_command_line_reference_has_each_command_with_its_flags(name):
    """A command's section names its own flags, and links to the groups that it shares."""
    parts = re.split(r"(?m)^## (.+)\n", text_of("docs/cli.md"))
    anchors = (heading.strip("`").lower().replace(" ", "-") for heading in parts[1::2])
    sections = dict(zip(anchors, parts[2::2], strict=True))
    shared = re.findall(r"\]\(#([\w-]+-options)\)", sections[name])
    text = FENCE.sub("", "".join(sections[each] for each in (name, *shared)))
    assert flags_of(COMMANDS[name]) - code_words(text) == set()


@every_page
def test_every_flag_that_is_named_exists(page):
    known = {"--help", "--version"}.union(*map(flags_of, COMMANDS.values()))
    named = re.findall(r"`(--[a-z][\w-]*)", prose_of(page))
    of_scripts = "".join(
        path.read_text(encoding="utf-8")
        for path in [*ROOT.glob("benchmarks/*.py"), *ROOT.glob("scripts/*")]
        if path.is_file() and path.name in text_of(page)
    )
    assert [flag for flag in named if flag not in known and flag not in of_scripts] == []


@pytest.mark.parametrize("package", [connectors, detectors, monitor, offline])
def test_the_python_reference_has_every_public_name_argument_and_member(package):
    needed = set(package.__all__)
    for name in package.__all__:
        public = getattr(package, name)
        if inspect.isfunction(public) or public in DETECTORS.values():
            needed |= set(inspect.signature(public).parameters)
        for owner in getattr(public, "__mro__", ()):
            if owner.__module__.startswith("shiftwatch."):
                needed |= set(vars(owner))
        if dataclasses.is_dataclass(public):
            needed |= {field.name for field in dataclasses.fields(public)}
    missing = needed - code_words(prose_of("docs/python.md"))
    assert {name for name in missing if not name.startswith("_")} == set()


def test_every_detector_scheme_and_sample_is_listed():
    names = {*DETECTORS, *(kind.__name__ for kind in DETECTORS.values())}
    assert names - code_words(prose_of("docs/detectors.md")) == set()
    assert {*SCHEMES, *SAMPLES} - code_words(prose_of("docs/sources.md")) == set()


def refresh(page):
    before = text = text_of(page)
    for output in reversed(run_examples(page)):
        end = output.start + len(output.shown)
        text = text[: output.start] + refreshed(output.shown, output.printed) + text[end:]
    if text != before:
        page.write_text(text, encoding="utf-8")
        print(f"rewrote the output in {page.name}")


if __name__ == "__main__":
    for each in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        refresh(each)
