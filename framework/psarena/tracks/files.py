"""Reads and writes a track's files, which are compressed JSON with a checksum. A damaged one is refused by name."""

import contextlib
import gzip
import hashlib
import json
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from psarena.core.errors import InputError
from psarena.core.track import Track
from psarena.results.files import write_whole

FORMAT = 1
# No track is near this size, so a file that unpacks to more is not one.
_MOST_BYTES = 2**30


class Stored(NamedTuple):
    """The content of a file, and its SHA-256."""

    content: Any
    checksum: str


def path_of(track: Track, part: str) -> Path:
    """Return the file of a track's "systems" or "answers"."""
    return Path(track.folder) / f"{track.name}.{part}.jsonl.gz"


def write(track: Track, part: str, content: Any) -> str:
    """Write a file of two lines, a header and the content, and return the checksum of the second."""
    body = json.dumps(content, separators=(",", ":"), allow_nan=False).encode()
    checksum = hashlib.sha256(body).hexdigest()
    header = json.dumps({"format": FORMAT, "track": track.name, "part": part, "sha256": checksum}).encode()
    # With no time stamp, the same content gives the same bytes.
    write_whole(path_of(track, part), gzip.compress(b"%s\n%s\n" % (header, body), mtime=0))
    return checksum


def read(track: Track, part: str) -> Stored:
    """Read a file that `write` wrote for this track."""
    path = path_of(track, part)
    if not path.is_file():
        raise InputError(
            f'the track "{track.name}" has no file {path}: reinstall it, or run `psarena make-track {track.name}`'
        )
    with refusing_damage(track, part):
        with gzip.open(path) as file:
            first_line, _, rest = file.read(_MOST_BYTES).partition(b"\n")
        header = json.loads(first_line)
        if header["format"] > FORMAT:
            raise InputError(
                f'the track "{track.name}" has format {header["format"]}, and this psarena reads {FORMAT}: upgrade it'
            )
        if (header["track"], header["part"]) != (track.name, part):
            raise damaged(track, part, f'it holds the {header["part"]} of "{header["track"]}"')
        body = rest.strip()
        if hashlib.sha256(body).hexdigest() != header["sha256"]:
            raise damaged(track, part, "it differs from its checksum")
        return Stored(json.loads(body), header["sha256"])


@contextlib.contextmanager
def refusing_damage(track: Track, part: str) -> Iterator[None]:
    """Turn whatever goes wrong in reading or unpacking a file into an error that names the track."""
    try:
        yield
    except InputError:
        raise
    except OSError, EOFError, zlib.error, ValueError, KeyError, IndexError, TypeError, AttributeError, RecursionError:
        raise damaged(track, part, "it cannot be read") from None


def damaged(track: Track, part: str, how: str) -> InputError:
    """Return the error for a file that is not as it was written."""
    return InputError(f'the track "{track.name}" is damaged: {path_of(track, part)}: {how}. Reinstall it')
