"""From a file on disk to its bytes and its text."""

import codecs
import hashlib
import unicodedata
from pathlib import Path

from mkt.errors import InputError, suggest

MEGABYTE = 2**20
MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        with path.open("rb") as file:
            too_large = path.stat().st_size > most_megabytes * MEGABYTE
            content = b"" if too_large else file.read(most_megabytes * MEGABYTE + 1)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob(f"*{path.suffix}")] if path.parent.is_dir() else []
        fix = suggest(path.name, sorted(beside)) if beside else "Check the path."
        raise InputError(f"{path}: no such file. {fix}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if too_large or len(content) > most_megabytes * MEGABYTE:
        raise InputError(f"{path}: larger than the limit of {most_megabytes} MB for this kind of file.")
    return content


def decode(content: bytes, path: Path) -> str:
    """Text with \\n line ends. What is neither marked nor valid UTF-8 is taken for Windows-1252, or else Latin-1."""
    encodings = [encoding for mark, encoding in MARKS if content.startswith(mark)][:1]
    start = content[:400]
    if not encodings and start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = content.decode(encoding).rstrip("\x00\x1a")
        except UnicodeDecodeError:
            continue
        if "\x00" not in text:
            text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
            return unicodedata.normalize("NFC", text)
    raise InputError(f"{path}: not a text file, or a damaged one. Save it again as UTF-8.")


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
