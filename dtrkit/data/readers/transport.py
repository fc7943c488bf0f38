"""Where the rows of a SAS transport file end. The format has no row count."""

from collections.abc import Mapping
from typing import Any

from dtrkit.errors import DataError, Notice
from dtrkit.wording import counted

_RECORD = 80


def whole_records(content: bytes, source: str) -> bytes:
    """Refuses the faults that the library would read as more or fewer rows."""
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise DataError(f"{source} holds several data sets. Export the one to use by itself.")
    end = len(content) - len(content) % _RECORD
    if content[end:].strip(b"\0"):
        raise DataError(f"{source} is cut short or damaged. Copy or export it again.")
    return content[:end]


def without_padding(
    content: bytes, columns: Mapping[str, Any], width: int, source: str
) -> tuple[dict[str, Any], list[Notice]]:
    """Some programs pad the file with NUL bytes, which are also how a row of zeros is stored."""
    if not content.endswith(b"\0") or not width:
        return dict(columns), []
    start = content.index(b"HEADER RECORD*******OBS") + _RECORD
    rows = -(-len(content[start:].rstrip(b"\0").rstrip(b" ")) // width)
    spare = max(map(len, columns.values())) - rows
    if spare <= 0:
        return dict(columns), []
    kept = {name: values[:rows] for name, values in columns.items()}
    could_be_rows = (
        (len(content) - start) % width == 0
        and not content[start + rows * width :].strip(b"\0")
        and (0,) * len(kept) in zip(*kept.values(), strict=True)
    )
    message = (
        f"{source} ends in NUL bytes, which may be padding or {counted(spare, 'row')} of zeros. "
        f"They were taken as {'rows' if could_be_rows else 'padding'}. If the data should have "
        f"{counted(rows if could_be_rows else rows + spare, 'row')}, export it as CSV."
    )
    return dict(columns) if could_be_rows else kept, [Notice("nul_padding", message)]
