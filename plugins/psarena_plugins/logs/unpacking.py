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

MOST_BYTES = 2**32
"""Of a file, and of what it unpacks to."""
LONGEST_LINE = 2**20
MOST_PACKED = 200
"""Logs pack by a factor of 5 to 50. Past `_ANY_RATIO` bytes, a larger factor than this is taken for a bomb."""
_ANY_RATIO = 2**26

PARQUET, ZIP = b"PAR1", b"PK\x03\x04"
_DOCUMENT = rb'(\xef\xbb\xbf)?\s*((\[\s*)?\{\s*"|<\?xml)'
_PACKERS: dict[bytes, tuple[str, Callable[[IO[bytes]], Any]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"BZh": ("bzip2", bz2.open),
    b"\xfd7zXZ\x00": ("xz", lzma.open),
}
_FOREIGN = {
    b"\x28\xb5\x2f\xfd": "it is packed with zstd; unpack it, or pipe it in",
    b"\xd0\xcf\x11\xe0": "it is an old or a locked Excel file; save it as xlsx or CSV, with no password",
}
DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)


def unpacked(stream: IO[bytes], size: int | None) -> tuple[bytearray, str]:
    """The content, and the name of its packing. `size` is known beforehand for a file, and not for a pipe."""
    check_size(size or 0)
    data = _read(stream)
    try:
        for magic, (name, opener) in _PACKERS.items():
            if data.startswith(magic):
                return _read(opener(packed := io.BytesIO(data)), packed.tell), name
        if data.startswith(ZIP):
            return _unzipped(data)
    except (*DAMAGE, OSError, RuntimeError) as error:
        raise InputError(f"it is packed, and damaged, locked or cut short ({error}); unpack it yourself") from None
    return data, ""


def check_size(size: int, packed: int | None = None) -> None:
    if size > MOST_BYTES:
        raise InputError(f"it {'unpacks to' if packed else 'holds'} more than the limit of 4 GiB; give a part of it")
    if packed and size > max(_ANY_RATIO, MOST_PACKED * packed):
        raise InputError(
            f"it unpacks to more than {MOST_PACKED} times its size, which is the limit; unpack it yourself"
        )


def _read(stream: IO[bytes], packed: Callable[[], int | None] = lambda: None) -> bytearray:
    """`packed` tells how many packed bytes have been taken so far."""
    data, run = bytearray(), 0
    while chunk := stream.read(LONGEST_LINE):
        data += chunk
        check_size(len(data), packed())
        # A whole JSON or XML document may stand on one line.
        if data.startswith((PARQUET, ZIP, *_PACKERS, *_FOREIGN)) or re.match(_DOCUMENT, data):
            continue
        first = re.search(rb"[\r\n]", chunk)
        if run + (first.start() if first else len(chunk)) > LONGEST_LINE:
            line = data.count(b"\n", 0, len(data) - len(chunk)) + 1
            raise InputError(f"line {line} is longer than the limit of 1 MiB; a log has one request on each line")
        run = len(chunk) - 1 - max(chunk.rfind(b"\n"), chunk.rfind(b"\r")) if first else run + len(chunk)
    return data


def _unzipped(data: bytearray) -> tuple[bytearray, str]:
    """A workbook stays as it is."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [each for each in archive.infolist() if not each.is_dir() and "__MACOSX" not in each.filename]
        check_size(sum(each.file_size for each in members), len(data))
        if "xl/workbook.xml" in archive.namelist():
            return data, ""
        if len(members) != 1:
            raise InputError(f"it is a zip file of {len(members)} files, and no xlsx workbook; give the log alone")
        return _read(archive.open(members[0]), lambda: len(data)), "zip"


def as_text(data: bytearray) -> bytearray:
    """A legacy code page is left as it is."""
    for magic, advice in _FOREIGN.items():
        if data.startswith(magic):
            raise InputError(advice)
    if encoding := _wide_encoding(data):
        data = bytearray(data.decode(encoding, errors="replace").encode())
    while data.startswith(codecs.BOM_UTF8):
        del data[:3]
    # A crash leaves NULs at the end of a log, and DOS a Ctrl-Z.
    if data.endswith((b"\0", b"\x1a")):
        data = data.rstrip(b"\0\x1a")
    if len(re.findall(rb"[\0-\x08\x0e-\x19]", data[:4096])) > len(data[:4096]) / 50:
        raise InputError("it is not text, Parquet or xlsx; unpack it, or save it as CSV")
    if b"\r" not in data:
        return data
    data = data.replace(b"\r\n", b"\n")
    return data.replace(b"\r", b"\n") if b"\r" in data else data


def _wide_encoding(data: bytearray) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = data[:400:2], data[1:400:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if 2 * high.count(0) > len(high) and not low.count(0):
            return encoding
    return None
