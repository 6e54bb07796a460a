"""From a stream to a table, and the known format that it is in. The content tells, never the file's name."""

from typing import IO

from psarena import InputError, unknown_name
from psarena_plugins.logs import unpacking
from psarena_plugins.logs.formats import frames, json_lines, xml_rows
from psarena_plugins.logs.formats.delimited.reader import read_delimited
from psarena_plugins.logs.formats.lines import read_lines
from psarena_plugins.logs.formats.workbook import read_workbook
from psarena_plugins.logs.known import FORMATS, LogFormat
from psarena_plugins.logs.options import Reading
from psarena_plugins.logs.table import Table


def table_of(stream: IO[bytes], size: int | None, options: Reading) -> tuple[Table, LogFormat | None, str]:
    """With the name of its packing."""
    data, packing = unpacking.unpacked(stream, size)
    numbered = any((name or "").strip().isdecimal() for name in (options.time_column, options.size_column))
    known = None
    if data.startswith(unpacking.PARQUET):
        table = frames.read_parquet(data)
    elif data.startswith(unpacking.ZIP):
        table = read_workbook(data, options)
    elif not (data := unpacking.as_text(data)) or data.isspace():
        raise InputError("it is empty; it needs a row for each request, with a time and a size")
    elif json_lines.is_json(data):
        table = json_lines.read_json(data, options)
    elif xml_rows.is_xml(data):
        table = xml_rows.read_xml(data)
    elif not options.separator and (found := read_lines(data, _candidates(options), numbered)):
        table, known = found
    else:
        table = read_delimited(data, options)
    return table, known or recognised(table, options), packing


def recognised(table: Table, options: Reading) -> LogFormat | None:
    """By its fields. Those of plugins come first."""
    known = next((each for each in _candidates(options) if not each.line and each.fits(table.names)), None)
    if known and known.refusal:
        raise InputError(f"it is in a format that cannot be replayed ({known.name}): {known.refusal}")
    if not known and (options.log_format or "none").lower() != "none":
        raise InputError(f'log_format = "{options.log_format}": the log lacks the fields or the lines of that format')
    return known


def _candidates(options: Reading) -> list[LogFormat]:
    every = [*options.formats, *FORMATS]
    if options.log_format is None:
        return every
    found = [each for each in every if each.name.lower().startswith(options.log_format.lower())]
    if not found and options.log_format.lower() != "none":
        raise unknown_name("log_format", options.log_format, ["none", *(each.name for each in every)])
    return found
