"""Telling a file's format from its first bytes, which are surer than its name."""

import re
from pathlib import PurePath

from dtrkit.errors import DataError
from dtrkit.spec.files import Format

_SAS_MAGIC = bytes(12) + b"\xc2\xea\x81"
_SIGNATURES: dict[bytes, Format] = {
    rb"PAR1\x15|PAR1.*PAR1\Z": "parquet",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "stata",
    rb"\$FL[23]@": "spss",
    rb"HEADER RECORD\*{7}LIB": "xpt",
    re.escape(_SAS_MAGIC + b"\x60"): "sas",
    rb"\xd0\xcf\x11\xe0": "excel",
}
_FROM_R = "is an R data file. In R, save the data frame with write.csv(x, 'data.csv')."
_UNREADABLE = {
    rb"RD[ABX][23]\n|[ABX]\n\0\0\0": _FROM_R,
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


def detect_format(content: bytes, file_name: str, source: str) -> Format:
    """The format to read with. A file known to be something else is refused with the way out."""
    if PurePath(file_name).suffix.lower() in (".rds", ".rdata", ".rda"):
        raise DataError(f"{source} {_FROM_R}")
    if content.startswith(b"PK\x03\x04") and re.search(
        rb"(?i)xl[/\\]workbook|content\.xml", content
    ):
        return "excel"
    for signature, found in _SIGNATURES.items():
        if re.match(signature, content, re.DOTALL):
            return found
    for signature, problem in _UNREADABLE.items():
        if re.match(signature, content):
            raise DataError(f"{source} {problem}")
    return "csv"


def unreadable(source: str, kind: str, error: BaseException | str) -> DataError:
    """The message for a file that its format's library gave up on."""
    reason = " ".join(str(error).split())[:200] or type(error).__name__
    return DataError(
        f"{source} cannot be read as {kind} ({reason}). It may be damaged or protected by a "
        "password: save it again, or export it as CSV."
    )
