"""Running pyreadstat in a child process, as a damaged file can crash its C parser."""

import codecs
import pickle
import re
import subprocess
import sys
from dataclasses import dataclass
from typing import Any

from dtrkit.data.readers.file import unreadable
from dtrkit.errors import DataError

_CHILD = """
import io, pickle, sys
sys.path[:], reader, content, encoding = pickle.load(sys.stdin.buffer)
try:
    import pyreadstat
    read = getattr(pyreadstat, reader)
    # Its own conversion drops the days of a duration, and fails a file for one odd date.
    raw = {} if reader == "read_sas7bcat" else {"disable_datetime_conversion": True}
    columns, meta = read(io.BytesIO(content), encoding=encoding, output_format="dict", **raw)
    answer = (columns, meta.variable_value_labels, meta.value_labels,
              meta.original_variable_types, meta.readstat_variable_types,
              meta.variable_storage_width, meta.column_names_to_labels)
except Exception as error:
    answer = f"{type(error).__name__}: {error}"
pickle.dump(answer, sys.stdout.buffer)
"""


@dataclass(frozen=True)
class Parsed:
    """What a Stata, SPSS or SAS file holds."""

    columns: dict[str, Any]
    labels_by_column: dict[str, dict[Any, str]]
    labels_by_format: dict[str, dict[Any, str]]
    formats: dict[str, str | None]
    storage: dict[str, str]
    widths: dict[str, int]  # in bytes
    titles: dict[str, str | None]


def parse(reader: str, content: bytes, encoding: str | None, kind: str, source: str) -> Parsed:
    """Call the pyreadstat function named `reader`. Messages call the file a `kind`."""
    child = subprocess.run(
        [sys.executable, "-P", "-c", _CHILD],
        input=pickle.dumps((sys.path, reader, content, encoding and _iconv_name(encoding))),
        capture_output=True,
        check=False,
    )
    answer = "the reader crashed" if child.returncode else pickle.loads(child.stdout)
    if not isinstance(answer, str):
        return Parsed(*answer)
    if encoding and "character set" in answer:
        raise DataError(f"{source} cannot be read as {encoding}. Correct or remove data.encoding.")
    if "Unicode" in answer or "encoding" in answer:
        raise DataError(
            f"The text in {source} is not in the expected encoding. Set data.encoding; files "
            "from Windows are often cp1252."
        )
    raise unreadable(source, kind, answer)


def _iconv_name(encoding: str) -> str:
    """The library's name for an encoding that is given by any of Python's."""
    name = codecs.lookup(encoding).name.replace("_", "-").removesuffix("-sig")
    other = {"mac-roman": "macintosh", "shift-jis": "shift_jis"}
    return other.get(name) or re.sub(r"^iso(?=\d)", "iso-", name)
