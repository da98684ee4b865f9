"""From the bytes of a text file, in whatever encoding, to its text."""

import codecs
import re
from pathlib import Path

from mimoloop import limits
from mimoloop.errors import InputError

_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROLS = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE_BYTES = 4096


def read_text(path: Path) -> str:
    """Lines end in a line feed."""
    with path.open("rb") as stream:
        sample = stream.read(_SAMPLE_BYTES)
    encoding = _encoding(sample)
    if _CONTROLS.search(sample.decode(encoding, "replace")):
        formats = ".npy, .npz, .mat (formats 5 to 7.3), HDF5, JSON or delimited text"
        raise InputError("file", f"is not {formats}")
    if path.stat().st_size > limits.BODY_BYTES:
        cause = f"is text of over {limits.BODY_BYTES:,} bytes, the limit: save it as .npz or .mat"
        raise InputError("file", cause)
    content = path.read_bytes()
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise InputError("file", f"is damaged or cut short: it is not {encoding}") from None
        # Numbers are the same in every code page, so the choice touches only titles and names.
        text = content.decode("cp1252", "replace")
    text = text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if not text or text.isspace():
        raise InputError("file", "is empty")
    return text


def _encoding(sample: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if sample.startswith(mark):
            return encoding
    if b"\0" not in sample:
        return "utf-8"
    # With no mark, only the right width and order of bytes give mostly ASCII.
    wide = ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be")
    best = max(wide, key=lambda encoding: _ascii_share(sample.decode(encoding, "replace")))
    return best if _ascii_share(sample.decode(best, "replace")) > 0.25 else "utf-8"


def _ascii_share(text: str) -> float:
    return sum("\t" <= character <= "~" for character in text) / len(text)
