"""What an xlsx sheet's own XML says, and the workbook library does not."""

import io
import re
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import count
from xml.etree import ElementTree

from dtrkit.data.columns.vocabulary import UNCALCULATED
from dtrkit.errors import DataError

MOST_BYTES = 2**31  # unpacked
# The library allocates every cell of the rectangle from A1, at about 40 bytes each.
MOST_CELLS = 10**8
MOST_EMPTY_CELLS = 10**7

_ADDRESS = rb"""\sr=["']([A-Z]+)(\d+)(?=["'])"""
_FILLED = re.compile(rb"<(?:\w+:)?c\b[^>]*?" + _ADDRESS + rb"(?=[^>]*(?<!/)>)")
_ERROR = re.compile(rb"""<(?:\w+:)?c(\s[^>]*\bt=["']e["'][^>/]*)>.*?v>(#[^<]*)<""", re.DOTALL)
_FORMULA = re.compile(
    rb"<(?:\w+:)?c(\s[^>]*)(?<!/)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)"
    rb"\s*(?:<(?:\w+:)?v\b[^>/]*>([^<]*))?"
)
_ASKS_FOR_CALCULATION = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")

Cell = tuple[int, int]
"""A row and a column, from 0."""


@dataclass(frozen=True)
class _Sheet:
    xml: bytes
    rows: list[int]
    """The numbers of the rows that hold anything."""
    last_column: bytes
    filled: int

    @classmethod
    def of(cls, xml: bytes) -> "_Sheet":
        rows, letters, filled = set(), set(), 0
        for found in _FILLED.finditer(xml):
            letters.add(found[1])
            rows.add(found[2])
            filled += 1
        last = max(letters, key=_column_number, default=b"A")
        return cls(xml, sorted(map(int, rows)), last, filled)

    @property
    def is_sparse(self) -> bool:
        """Whether it is mostly empty rows, as when a stray cell lies far below the table."""
        return bool(self.rows) and self.rows[-1] > 2 * len(self.rows) + 1_000

    def closed_up(self) -> bytes:
        """The XML with each cell moved up over the empty rows."""
        moved = {row: b"%d" % number for number, row in enumerate(self.rows, 1)}
        return _FILLED.sub(lambda c: c[0].removesuffix(c[2]) + moved[int(c[2])], self.xml)


@dataclass(frozen=True)
class Package:
    """A workbook. Of one that is not xlsx, nothing is known but its content."""

    content: bytes
    """What to give the library: sparse sheets are closed up, and parts have standard names."""
    sheets: Mapping[str, _Sheet] = field(default_factory=dict)
    asks_for_calculation: bool = False

    def row_positions(self, name: str) -> Iterable[int]:
        """Where each of the rows that the library gives is in the user's sheet, from 0."""
        sheet = self.sheets.get(name)
        return (row - 1 for row in sheet.rows) if sheet and sheet.is_sparse else count()

    def check_extent(self, name: str, source: str) -> None:
        """A stray cell far to the right of a long table would take more memory than there is."""
        sheet = self.sheets.get(name)
        if sheet is None or not sheet.rows:
            return
        height = len(sheet.rows) if sheet.is_sparse else sheet.rows[-1]
        cells = height * _column_number(sheet.last_column)
        if cells > min(MOST_CELLS, max(MOST_EMPTY_CELLS, 20 * sheet.filled)):
            raise DataError(
                f"Sheet {name!r} of {source} reaches column {sheet.last_column.decode()} and row "
                f"{sheet.rows[-1]}, which is too many cells to read. Delete stray cells, or "
                "export the data as CSV."
            )

    def faulty_cells(self, name: str) -> dict[Cell, str]:
        """Errors such as #DIV/0!, and formulas with no result. The library gives blanks or 0."""
        xml = self.sheets[name].xml if name in self.sheets else b""
        faults = dict.fromkeys(_uncalculated(xml, self.asks_for_calculation), UNCALCULATED)
        if b't="e"' in xml or b"t='e'" in xml:
            errors = ((_cell(attributes), text) for attributes, text in _ERROR.findall(xml))
            faults |= {cell: text.decode() for cell, text in errors if cell}
        return faults


def unpack(content: bytes, source: str) -> Package:
    """Refuses a vast workbook."""
    if not content.startswith(b"PK"):
        return Package(content)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > MOST_BYTES:
            raise DataError(f"{source} unpacks to more than 2 GB. Export the data as CSV.")
        names = {name.replace("\\", "/"): name for name in archive.namelist()}
        if "xl/workbook.xml" not in names:
            return Package(content)
        book = archive.read(names["xl/workbook.xml"])
        paths = _sheet_paths(book, archive.read(names["xl/_rels/workbook.xml.rels"]))
        sheets = {n: _Sheet.of(archive.read(names[p])) for n, p in paths.items() if p in names}
        changed = {paths[n]: sheet.closed_up() for n, sheet in sheets.items() if sheet.is_sparse}
        if changed or list(names) != archive.namelist():
            with zipfile.ZipFile(stream := io.BytesIO(), "w") as copy:
                for path, name in names.items():
                    copy.writestr(path, changed.get(path) or archive.read(name))
            content = stream.getvalue()
    return Package(content, sheets, bool(_ASKS_FOR_CALCULATION.search(book)))


def _sheet_paths(book: bytes, links: bytes) -> dict[str, str]:
    targets = {link.get("Id"): link.get("Target", "") for link in ElementTree.fromstring(links)}
    paths = {}
    for sheet in ElementTree.fromstring(book).findall(".//{*}sheet"):
        link = next(value for key, value in sheet.items() if key.endswith("}id"))
        target = targets.get(link, "").replace("\\", "/")
        paths[sheet.get("name", "")] = "xl/" + target.lstrip("/").removeprefix("xl/")
    return paths


def _uncalculated(xml: bytes, asks_for_calculation: bool) -> list[Cell]:
    """A script stores no result with a formula, or stores 0 and asks the spreadsheet to mend it."""
    if not re.search(rb"[<:]f[\s>/]", xml):
        return []
    results = {
        cell: result
        for attributes, result in _FORMULA.findall(xml)
        if (cell := _cell(attributes)) and (result or not re.search(rb"t=.str", attributes))
    }
    calculated = {column for (_, column), result in results.items() if result not in (b"", b"0")}
    return [
        cell
        for cell, result in results.items()
        if not result or (asks_for_calculation and cell[1] not in calculated)
    ]


def _cell(attributes: bytes) -> Cell | None:
    address = re.search(_ADDRESS, attributes)
    return (int(address[2]) - 1, _column_number(address[1]) - 1) if address else None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**i for i, letter in enumerate(reversed(letters)))
