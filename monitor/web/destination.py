"""The file that a report goes to."""

import os
import secrets
from pathlib import Path

from shiftwatch.monitor.errors import SettingsError


def check_destination(file: Path) -> None:
    """Refuse a path that will not do, before the work of filling it."""
    folder = file.resolve().parent
    if file.is_dir():
        cause = f"it is a folder; name a file, such as {file / 'report.html'}"
    elif not folder.is_dir():
        cause = f"there is no folder {file.parent}; create it, or choose another"
    elif file.suffix.lower() not in (".html", ".htm"):
        # This also keeps a slip of the hand from overwriting the data or the state.
        cause = "a report is a web page; give a name that ends in .html"
    elif not os.access(folder, os.W_OK) or (file.exists() and not os.access(file, os.W_OK)):
        cause = "you may not write there; choose another place"
    else:
        try:
            _draft_of(file).unlink()
        except OSError as error:
            cause = f"{error.strerror}; choose another place"
        else:
            return
    raise SettingsError(f"cannot write the report to {file}: {cause}.")


def write_whole(file: Path, text: str) -> None:
    """Replace the file in one step, so that a reader or a full disk never leaves half a page."""
    draft = _draft_of(file)
    try:
        draft.write_text(text, encoding="utf-8", errors="replace", newline="\n")
        draft.replace(file.resolve())
    finally:
        draft.unlink(missing_ok=True)


def _draft_of(file: Path) -> Path:
    draft = file.resolve().with_name(f".shiftwatch-{secrets.token_hex(4)}.part")
    draft.touch(exist_ok=False)
    return draft
