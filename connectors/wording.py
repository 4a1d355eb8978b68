"""The small phrases from which messages are made."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def without_controls(text: str) -> str:
    """The text without characters that a terminal would act on."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def quoted(text: str, limit: int = 50) -> str:
    """A piece of the input, short and safe enough to show."""
    text = text.strip()
    return repr(text if len(text) <= limit else text[: limit - 1] + "…")


def listed(names: Iterable[str], limit: int = 12) -> str:
    """Names with commas between them, cut short if there are many."""
    every = list(names)
    shown = ", ".join(without_controls(name[:60]) for name in every[:limit])
    return shown if len(every) <= limit else f"{shown} and {len(every) - limit:,} more"


def missing_extra(subject: str, extra: str) -> str:
    """How to install what `subject` needs."""
    return (
        f'{subject} needs the {extra} extra. In the project folder, run: pip install ".[{extra}]"'
    )
