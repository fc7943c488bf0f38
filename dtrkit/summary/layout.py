"""Headings, paragraphs and tables, laid out as plain text or for a notebook."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

from rich.cells import cell_len

from dtrkit.output import printable

WIDTH = 96


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Facts:
    """Labelled lines."""

    rows: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """How many columns, from the left, hold text. The others hold numbers."""


Block = Heading | Facts | Grid | str


class Summary(str):
    """Text that also shows well in a notebook."""

    blocks: Sequence[Block]

    @classmethod
    def of(cls, blocks: Sequence[Block]) -> "Summary":
        summary = cls("\n\n".join(map(_text, blocks)).replace("-\n\n", "-\n"))
        summary.blocks = blocks
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        # The class names stop Jupyter from reading the dollars in a label as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(_html, self.blocks))}</div>'
        )


def _line(text: str) -> str:
    return printable(text).replace("\n", "\\n")


def _wrap(text: str, first: str = "") -> str:
    return textwrap.fill(
        _line(text),
        WIDTH,
        initial_indent=first,
        subsequent_indent=" " * len(first),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _text(block: Block) -> str:
    if isinstance(block, str):
        return _wrap(block)
    if isinstance(block, Heading):
        return f"{_line(block.text)}\n{'-' * min(cell_len(_line(block.text)), WIDTH)}"
    if isinstance(block, Facts):
        width = max(len(label) for label, _ in block.rows) + 2
        return "\n".join(_wrap(text, _line(label).ljust(width)) for label, text in block.rows)
    rows = [[_line(cell) for cell in row] for row in (block.header, *block.rows)]
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def pad(column: int, cell: str) -> str:
        space = " " * (widths[column] - cell_len(cell))
        return cell + space if column < block.text_columns else space + cell

    return "\n".join("  ".join(pad(*each) for each in enumerate(row)).rstrip() for row in rows)


def _html(block: Block) -> str:
    if isinstance(block, str):
        return f"<p>{escape(block)}</p>"
    if isinstance(block, Heading):
        return f"<h4>{escape(block.text)}</h4>"

    def row(cells: Sequence[str], tag: str, left: int) -> str:
        sides = ("left" if column < left else "right" for column in range(len(cells)))
        pairs = zip(cells, sides, strict=True)
        return f"<tr>{''.join(_CELL.format(tag, side, escape(cell)) for cell, side in pairs)}</tr>"

    if isinstance(block, Facts):
        return f"<table>{''.join(row(each, 'td', 2) for each in block.rows)}</table>"
    body = "".join(row(each, "td", block.text_columns) for each in block.rows)
    return f"<table>{row(block.header, 'th', block.text_columns)}{body}</table>"


_CELL = '<{0} style="text-align:{1}">{2}</{0}>'
