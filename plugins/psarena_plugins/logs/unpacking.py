"""The bytes of a log: unpacked within limits, and as UTF-8 with plain newlines if they are text."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable
from typing import IO, Any

from psarena import InputError
from psarena_plugins.logs.text import line_number

MOST_BYTES = 2**32
"""The limit on the size of a file, and of what it unpacks to."""
LONGEST_LINE = 2**20
"""The limit on the bytes in a line."""
MOST_PACKED = 200
"""Logs pack by a factor of 5 to 50. A larger factor than this is taken for a bomb."""
# Content of up to so many bytes is harmless, however well it packs.
_HARMLESS_BYTES = 2**26

# The bytes with which each kind of file begins.
PARQUET = b"PAR1"
ZIP = b"PK\x03\x04"
_PACKERS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}
_UNSUPPORTED = {
    b"\x28\xb5\x2f\xfd": "it is packed with zstd; unpack it, or pipe it in",
    b"\xd0\xcf\x11\xe0": "it is an old or a locked Excel file; save it as xlsx or CSV, with no password",
}
_JSON_OR_XML = re.compile(rb'(\xef\xbb\xbf)?\s*((\[\s*)?\{\s*"|<\?xml)')

DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
"""What the unpackers raise at a damaged file."""


def unpacked(stream: IO[bytes], size: int | None) -> tuple[bytearray, str]:
    """Return the content, and the name of its packing. `size` is known beforehand for a file, and not for a pipe."""
    check_size(size or 0)
    data = _read(stream)
    try:
        for magic, (name, opener) in _PACKERS.items():
            if data.startswith(magic):
                packed = io.BytesIO(data)
                return _read(opener(packed), packed.tell), name
        if data.startswith(ZIP):
            return _unzipped(data)
    except (*DAMAGE, OSError, RuntimeError) as error:
        raise InputError(f"it is packed, and damaged, locked or cut short ({error}); unpack it yourself") from None
    return data, ""


def check_size(size: int, packed: int | None = None) -> None:
    """Refuse content of too many bytes, in all or beside the `packed` bytes that it came from."""
    if size > MOST_BYTES:
        verb = "unpacks to" if packed else "holds"
        raise InputError(f"it {verb} more than the limit of 4 GiB; give a part of it")
    if packed and size > max(_HARMLESS_BYTES, MOST_PACKED * packed):
        raise InputError(
            f"it unpacks to more than {MOST_PACKED} times its size, which is the limit; unpack it yourself"
        )


def _read(stream: IO[bytes], packed_so_far: Callable[[], int | None] = lambda: None) -> bytearray:
    """Read to the end, but stop as soon as a limit is passed."""
    data = bytearray()
    open_line = 0  # The bytes since the last newline.
    while chunk := stream.read(LONGEST_LINE):
        data += chunk
        check_size(len(data), packed_so_far())
        if _may_have_long_lines(data):
            continue
        # A line that lies within one chunk is short enough.
        first_break = re.search(rb"[\r\n]", chunk)
        open_line += first_break.start() if first_break else len(chunk)
        if open_line > LONGEST_LINE:
            line = line_number(data, len(data) - len(chunk))
            raise InputError(f"line {line} is longer than the limit of 1 MiB; a log has one request on each line")
        if first_break:
            last_break = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
            open_line = len(chunk) - 1 - last_break
    return data


def _may_have_long_lines(data: bytearray) -> bool:
    """A binary file has no lines, and a whole JSON or XML document may stand on one."""
    return data.startswith((PARQUET, ZIP, *_PACKERS, *_UNSUPPORTED)) or bool(_JSON_OR_XML.match(data))


def _unzipped(data: bytearray) -> tuple[bytearray, str]:
    """The only file in the archive. A workbook is an archive too, and stays as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX" not in each.filename]
        check_size(sum(each.file_size for each in members), len(data))
        if "xl/workbook.xml" in archive.namelist():
            return data, ""
        if len(members) != 1:
            raise InputError(f"it is a zip file of {len(members)} files, and no xlsx workbook; give the log alone")
        return _read(archive.open(members[0]), lambda: len(data)), "zip"


def as_text(data: bytearray) -> bytearray:
    """Return text as UTF-8 with plain newlines, and refuse what is no text. A legacy code page is left as it is."""
    for magic, advice in _UNSUPPORTED.items():
        if data.startswith(magic):
            raise InputError(advice)
    encoding = _wide_encoding(data)
    if encoding:
        data = bytearray(data.decode(encoding, errors="replace").encode())
    while data.startswith(codecs.BOM_UTF8):
        del data[: len(codecs.BOM_UTF8)]
    # A crash leaves NULs at the end of a log, and DOS a Ctrl-Z.
    if data.endswith((b"\0", b"\x1a")):
        data = data.rstrip(b"\0\x1a")

    opening = data[:4096]
    control_characters = re.findall(rb"[\0-\x08\x0e-\x19]", opening)
    if len(control_characters) > len(opening) / 50:
        raise InputError("it is not text, Parquet or xlsx; unpack it, or save it as CSV")

    # Each replacement copies the whole text, so it is made only if it is needed.
    for newline in (b"\r\n", b"\r"):
        if b"\r" not in data:
            break
        data = data.replace(newline, b"\n")
    return data


def _wide_encoding(data: bytearray) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # With no mark, UTF-16 shows by the zero in the high byte of each ASCII character.
    even = data[:400:2]
    odd = data[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and 0 not in low:
            return encoding
    return None
