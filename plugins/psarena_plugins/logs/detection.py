"""Detects what kind of file a stream holds, and which known format. The content tells, never the file's name."""

from typing import IO

from psarena import InputError, unknown_name
from psarena_plugins.logs import unpacking
from psarena_plugins.logs.catalog import FORMATS
from psarena_plugins.logs.conditions import describes
from psarena_plugins.logs.formats import frames, json_lines, lines, xml_rows
from psarena_plugins.logs.formats.delimited.reader import read_delimited
from psarena_plugins.logs.formats.workbook import read_workbook
from psarena_plugins.logs.known_format import LogFormat
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.table import Table


def table_of(stream: IO[bytes], size: int | None, options: Reading) -> tuple[Table, LogFormat | None, str]:
    """Return the table, its known format if it has one, and the name of its packing."""
    data, packing = unpacking.unpacked(stream, size)
    if data.startswith((unpacking.PARQUET, unpacking.ZIP)):
        table = _of_binary(data, options)
        known = None
    else:
        table, known = _of_text(unpacking.as_text(data), options)
    known = _usable(known) if known else recognised(table, options)
    return table, known, packing


def _of_binary(data: bytearray, options: Reading) -> Table:
    if options.log_pattern:
        raise InputError("log_pattern is for lines of text, and this file has columns; leave it out")
    if data.startswith(unpacking.PARQUET):
        return frames.read_parquet(data)
    return read_workbook(data, options)


def _of_text(data: bytearray, options: Reading) -> tuple[Table, LogFormat | None]:
    """The table, and its format if that is known from the look of its lines."""
    if not data or data.isspace():
        raise InputError("it is empty; it needs a row for each request, with a time and a size")
    if options.log_pattern:
        return lines.read_by_pattern(data, options.log_pattern)
    formats = _candidates(options)
    if xml_rows.is_xml(data):
        return xml_rows.read_xml(data, formats), None
    opens_as_json = json_lines.is_json(data)
    if options.separator:
        table = json_lines.read_json(data, options, formats) if opens_as_json else read_delimited(data, options)
        return table, None

    # A server may write its requests as text and its own messages as JSON, or the other way round.
    numbered = any((name or "").strip().isdecimal() for name in (options.time_column, options.size_column))
    share_of_json = json_lines.share_of_objects(data)
    is_a_document = opens_as_json and share_of_json == 0
    if not is_a_document:
        of_known_lines = lines.read_known(data, formats, numbered)
        if of_known_lines:
            return of_known_lines
    if opens_as_json or share_of_json > 0.5:
        return json_lines.read_json(data, options, formats), None
    if share_of_json > 0:
        among_text = _known_json(data, options, formats)
        if among_text:
            return among_text, None
    return lines.read_labelled(data, numbered) or read_delimited(data, options), None


def _known_json(data: bytearray, options: Reading, formats: list[LogFormat]) -> Table | None:
    """The lines of JSON, if they are in a known format."""
    try:
        table = json_lines.read_json(data, options, formats)
        return table if recognised(table, options) else None
    except InputError:
        return None


def recognised(table: Table, options: Reading) -> LogFormat | None:
    """Return the format that has the table's fields. Those of plugins come first."""
    for known in _candidates(options):
        if not known.line and describes(known, table):
            return _usable(known)
    if options.log_format and options.log_format.lower() != "none":
        raise InputError(f'log_format = "{options.log_format}": the log lacks the fields or the lines of that format')
    return None


def _usable(known: LogFormat) -> LogFormat:
    if known.refusal:
        raise InputError(f"it is in a format that cannot be replayed ({known.name}): {known.refusal}")
    return known


def _candidates(options: Reading) -> list[LogFormat]:
    """Every known format, or those whose names begin with the option `log_format`."""
    every = [*options.formats, *FORMATS]
    if options.log_format is None:
        return every
    wanted = options.log_format.lower()
    found = [known for known in every if known.name.lower().startswith(wanted)]
    if not found and wanted != "none":
        raise unknown_name("log_format", options.log_format, ["none", *dict.fromkeys(known.name for known in every)])
    return found
