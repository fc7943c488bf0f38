"""What leaves dtrkit: text that stays text, and files that cost the user nothing of their own."""

from dtrkit.output.files import write_files
from dtrkit.output.ownership import RULE, Outputs, named, opening, page_of_ours
from dtrkit.output.tables import csv_text
from dtrkit.output.text import printable

__all__ = [
    "RULE",
    "Outputs",
    "csv_text",
    "named",
    "opening",
    "page_of_ours",
    "printable",
    "write_files",
]
