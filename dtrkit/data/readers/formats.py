"""The formats. Each is told from a file's first bytes, which are surer than its name."""

import re
from collections.abc import Callable
from functools import partial

from dtrkit.data.readers.delimited import read_delimited
from dtrkit.data.readers.file import File
from dtrkit.data.readers.labelled import read_labelled
from dtrkit.data.readers.parquet import read_parquet
from dtrkit.data.readers.r import SIGNATURE, is_packed_r, read_r
from dtrkit.data.readers.workbook import read_workbook
from dtrkit.data.table import Table
from dtrkit.errors import DataError
from dtrkit.spec.files import Format

_SAS_MAGIC = bytes(12) + b"\xc2\xea\x81"
# Each name that `data.format` takes, with how its files start and its reader. Text has no mark.
FORMATS: dict[Format, tuple[bytes | None, Callable[[File], Table]]] = {
    "csv": (None, read_delimited),
    "excel": (rb"PK\x03\x04.*?(?i:xl[/\\]workbook|content\.xml)|\xd0\xcf\x11\xe0", read_workbook),
    "parquet": (rb"PAR1\x15|PAR1.*PAR1\Z", read_parquet),
    "stata": (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", partial(read_labelled, "stata")),
    "spss": (rb"\$FL[23]@", partial(read_labelled, "spss")),
    "sas": (re.escape(_SAS_MAGIC + b"\x60"), partial(read_labelled, "sas")),
    "xpt": (rb"HEADER RECORD\*{7}LIB", partial(read_labelled, "xpt")),
    "r": (SIGNATURE, read_r),
}
_UNREADABLE = {
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|PK\x03\x04": (
        "is a compressed archive. Unpack it, and give the data file inside."
    ),
    re.escape(_SAS_MAGIC + b"\x63"): "is a SAS format catalog. Give the .sas7bdat file beside it.",
    rb"\*\*COMPRESSED\*\*": "is a SAS CPORT file. In SAS, export it as CSV or XPORT.",
    rb"%PDF-": "is a PDF document. Export the data as CSV.",
    rb"version https://git-lfs": "is a Git LFS pointer. Fetch the data with `git lfs pull`.",
    rb"(?i:(?:\xef\xbb\xbf)?\s*<(?:!doctype|html|\?xml|table))": (
        "is a web page or XML. Open it in a spreadsheet, and save it as CSV or xlsx."
    ),
    rb'\s*(?:\[\s*)?\{\s*"': "is JSON. Export the data as CSV.",
}


def detect_format(file: File) -> Format:
    """The format to read with. A file known to be something else is refused with the way out."""
    if is_packed_r(file.content):
        return "r"
    for name, (signature, _) in FORMATS.items():
        if signature and re.match(signature, file.content, re.DOTALL):
            return name
    for signature, problem in _UNREADABLE.items():
        if re.match(signature, file.content):
            raise DataError(f"{file.source} {problem}")
    return "csv"
