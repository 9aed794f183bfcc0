"""From a file on disk to its bytes and its text."""

import codecs
import hashlib
import os
import re
import unicodedata
from pathlib import Path

from mkt.errors import InputError, suggest
from mkt.inputs.packed import MEGABYTE, bare, refuse_other_archives, unpacked

MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Windows-1252 leaves five bytes undefined, which are read as Latin-1.
STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def expanded(name: str | Path) -> Path:
    """A path with a leading ~ expanded. One that names no user, such as Excel's ~$book.xlsx, stays as it is."""
    return Path(os.path.expanduser(Path(name)))  # noqa: PTH111 - Path.expanduser raises on such a name


def is_file(path: Path) -> bool:
    """Unlike `Path.is_file`, also false for a name that is too long or lies in a closed folder."""
    return os.path.isfile(path)  # noqa: PTH113


def read_bytes(path: Path, most_megabytes: int) -> bytes:
    """The content of one file, which may be packed."""
    return read_file(path, most_megabytes)[1]


def read_file(path: Path, most_megabytes: int) -> tuple[Path, bytes]:
    """As `read_bytes`, with the file's name inside its archive."""
    files = read_files(path, most_megabytes)
    if len(files) > 1:
        names = ", ".join(name.name for name in list(files)[:3]) + ", ..." * (len(files) > 3)
        raise InputError(f"{path}: the archive holds {len(files):,} files ({names}). Unpack it, and name one.")
    return next(iter(files.items()))


def read_files(path: Path, most_megabytes: int) -> dict[Path, bytes]:
    """A file's content, or that of each file in an archive."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file in it.")
        with path.open("rb") as file:
            too_large = path.stat().st_size > most_megabytes * MEGABYTE
            content = b"" if too_large else file.read(most_megabytes * MEGABYTE + 1)
    except FileNotFoundError:
        kind = bare(path).suffix
        beside = [other.name for other in path.parent.glob("*") if bare(other).suffix == kind]
        fix = suggest(path.name, sorted(beside)) if beside else "Check the path."
        raise InputError(f"{path}: no such file. {fix}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if too_large or len(content) > most_megabytes * MEGABYTE:
        raise InputError(f"{path}: larger than the limit of {most_megabytes} MB for this kind of file.")
    return unpacked(content, path, most_megabytes)


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by the zero bytes."""
    if marked := [encoding for mark, encoding in MARKS if content.startswith(mark)]:
        return marked[0]
    start = content[:400].removeprefix(codecs.BOM_UTF8)
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return None


def decode(content: bytes, path: Path) -> str:
    """Text with \\n line ends. What is neither marked nor valid UTF-8 is taken for Windows-1252, or else Latin-1."""
    refuse_other_archives(content, path)
    encoding, content = wide_encoding(content), content.removeprefix(codecs.BOM_UTF8)
    try:
        text = (content.decode(encoding) if encoding else _unmarked(content)).rstrip("\x00\x1a")
    except UnicodeDecodeError:
        text = None
    if text is None or "\x00" in text:
        raise InputError(f"{path}: not a text file, or a damaged one. Save it again as UTF-8.")
    text = text.replace("\ufeff", "").replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _unmarked(content: bytes) -> str:
    """A file that is mostly UTF-8 stays so, even where another editor has added a Windows-1252 letter."""
    try:
        return content.decode()
    except UnicodeDecodeError:
        text = content.decode(errors="surrogateescape")
    beyond_ascii, stray = (len(re.findall(pattern, text)) for pattern in ("[^\x00-\x7f]", "[\udc80-\udcff]"))
    if 2 * stray > beyond_ascii:
        text = content.decode("ascii", errors="surrogateescape")
    return text.translate(STRAY_BYTES)


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
