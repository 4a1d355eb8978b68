"""From bytes in any usual encoding to whole lines of text."""

import codecs
import re
from collections.abc import Iterator, Sequence

import numpy as np

from shiftwatch.connectors import limits
from shiftwatch.connectors.cells.words import DATE_SPELLINGS
from shiftwatch.connectors.errors import InputError
from shiftwatch.connectors.files.advice import for_own_file
from shiftwatch.connectors.files.blob import Blob

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"),
    *("cp932", "gb18030", "cp949", "cp950", "euc_jp", "koi8_r", "cp850", "mac_roman"),
)
_STRAY_BYTES = "shiftwatch.stray"


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that do not fit the encoding were most often pasted in from Windows."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_western)


def find_encoding(head: bytes, name: str, expected: Sequence[str] = ()) -> str:
    """The encoding of a file that begins with `head` and may hold the `expected` words."""
    if advice := for_own_file(head):
        raise InputError(f"{name} {advice}")
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 40:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]", head)) > 4 + len(head) / 50:
        raise InputError(
            f"{name} is not text, a workbook, Parquet, NetCDF or a known archive. Save it as CSV."
        )
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    faults = text.count("\ufffd")
    if 2 * faults <= len(text) - len(text.encode("ascii", "ignore")) - faults:
        return "utf-8"
    return _code_page(head, expected)


def _code_page(head: bytes, expected: Sequence[str]) -> str:
    foreign = b"\n".join(line for line in head.splitlines() if not line.isascii())[:20_000]
    for words in (expected, DATE_SPELLINGS.split()):
        telling = [word.casefold() for word in words if not word.isascii()]
        for page in _CODE_PAGES:
            text = foreign.decode(page, "replace").casefold()
            if any(word in text for word in telling):
                return page
    # Accents and signs come singly among ASCII letters, and give statistics too little to go on.
    if not re.search(rb"[\x80-\xff]{3}", foreign):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(foreign, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"


class LineDecoder:
    """Turns bytes, as they come, into text that ends at the end of a line, each one `\\n`."""

    def __init__(self, encoding: str, name: str) -> None:
        self._decoder = codecs.getincrementaldecoder(encoding)(_STRAY_BYTES)
        self._name = name
        self._partial = ""
        self._after_return = self._is_overlong = False
        # If this is a list, a line that is too long is described there and emptied.
        self.forgiven: list[str] | None = None
        self._lines = 0

    def feed(self, data: bytes, *, final: bool = False) -> str:
        """The lines that `data` completes; with `final`, an unfinished last line too."""
        text = self._decoder.decode(data, final)
        if text:
            split_pair = self._after_return and text[0] == "\n"
            self._after_return = text[-1] == "\r"
            text = text[1:] if split_pair else text
        if "\r" in text:
            text = text.replace("\r\n", "\n").replace("\r", "\n")
        for leftover in "\ufeff\x1a":  # from files that were joined, and from DOS
            text = text.replace(leftover, "") if leftover in text else text
        text = self._partial + text
        first_end = text.find("\n") % (len(text) + 1)
        if first_end > limits.LINE_CHARACTERS and not self._is_overlong:
            self._refuse_line()
        if self._is_overlong:
            text = text[first_end:]
            self._is_overlong = not text
        if final and text and not text.endswith("\n"):
            text += "\n"
        end = text.rfind("\n") + 1
        self._partial = text[end:]
        self._lines += _count_lines(text)
        return text[:end]

    def _refuse_line(self) -> None:
        message = (
            f"{self._name}, line {self._lines + 1}: longer than the limit of "
            f"{limits.LINE_CHARACTERS:,} characters. Check that the file is a table."
        )
        if self.forgiven is None:
            raise InputError(message)
        self.forgiven.append(message)
        self._is_overlong = True


def _count_lines(text: str) -> int:
    """Several times quicker than str.count."""
    return int(np.count_nonzero(np.frombuffer(text.encode(errors="replace"), np.uint8) == 10))


def text_blocks(blob: Blob, encoding: str) -> Iterator[str]:
    """The blob's text in blocks of whole lines."""
    decoder = LineDecoder(encoding, blob.name)
    for block in blob.blocks():
        if text := decoder.feed(block):
            yield text
    if text := decoder.feed(b"", final=True):
        yield text


def decode(data: bytes, encoding: str) -> str:
    """The text of `data`, without its byte-order mark."""
    return data.decode(encoding, _STRAY_BYTES).lstrip("\ufeff")
