"""What an xlsx sheet's own XML says, and the workbook library does not."""

import io
import re
import zipfile
from xml.etree import ElementTree

from dtrkit.errors import DataError

MOST_BYTES = 2**31  # unpacked
MOST_CELLS = 10**8  # in the rectangle from A1, all of which the library allocates

_ADDRESS = rb"""\sr=["']([A-Z]+)(\d+)["']"""
_FILLED = re.compile(rb"<(?:\w+:)?c\b[^>]*?" + _ADDRESS + rb"[^>]*(?<!/)>")
_ERROR = re.compile(rb"""<(?:\w+:)?c(\s[^>]*\bt=["']e["'][^>/]*)>.*?v>(#[^<]*)<""", re.DOTALL)


def sheet_parts(content: bytes, source: str) -> dict[str, bytes]:
    """Each sheet's XML by name; none for other kinds of workbook. Refuses a vast workbook."""
    if not content.startswith(b"PK"):
        return {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
            raise DataError(f"{source} unpacks to more than 2 GB. Export the data as CSV.")
        names = set(archive.namelist())
        if "xl/workbook.xml" not in names:
            return {}
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        targets = {link.get("Id"): link.get("Target", "") for link in links}
        parts = {}
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).findall(".//{*}sheet"):
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            path = "xl/" + targets.get(link, "").lstrip("/").removeprefix("xl/")
            if path in names:
                parts[sheet.get("name", "")] = archive.read(path)
        return parts


def check_extent(xml: bytes, sheet: str, source: str) -> None:
    """One stray cell far from the table would take more memory than there is."""
    rows, letters = 0, set()
    for found in _FILLED.finditer(xml):
        letters.add(found[1])
        rows = max(rows, int(found[2]))
    last = max(letters, key=_column_number, default=b"A")
    if rows * _column_number(last) > MOST_CELLS:
        raise DataError(
            f"Sheet {sheet!r} of {source} reaches column {last.decode()} and row {rows}, which is "
            f"more than {MOST_CELLS:,} cells. Delete stray cells, or export the data as CSV."
        )


def error_cells(xml: bytes) -> dict[tuple[int, int], str]:
    """Errors such as #DIV/0! by row and column from 0. The library reads them as empty."""
    if b't="e"' not in xml and b"t='e'" not in xml:
        return {}
    return {
        (int(address[2]) - 1, _column_number(address[1]) - 1): text.decode()
        for attributes, text in _ERROR.findall(xml)
        if (address := re.search(_ADDRESS, attributes))
    }


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
