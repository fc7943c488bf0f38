"""Text that stays text in spreadsheets and terminals, and files written whole or not at all."""

import os
import re
import secrets
import shutil
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from dtrkit.errors import DtrkitError
from dtrkit.labels import FORMULA_START, NUMBER

if TYPE_CHECKING:
    import pandas as pd

_FORMULA = re.compile(FORMULA_START)
# Control characters but the newline, overrides of the writing direction, and lone surrogates.
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """`text` with what a terminal would act on spelt out, as `\\x1b`. Newlines are kept."""
    return _UNPRINTABLE.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


def csv_text(frame: "pd.DataFrame") -> str:
    """CSV without the index. Text that a spreadsheet would run gets a leading apostrophe."""
    safe = frame.set_axis(range(frame.shape[1]), axis="columns").reset_index(drop=True)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufmM":
            safe[position] = safe[position].astype(object).map(_inert, na_action="ignore")
    headings = [_inert(heading) for heading in frame.columns]
    return safe.to_csv(index=False, header=headings, lineterminator="\n")


def _inert(value: object) -> str:
    # The csv module may leave a lone carriage return unquoted, which would start a new row.
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    return f"'{text}" if _FORMULA.match(text) and not NUMBER.fullmatch(text) else text


def refuse_overwrite(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise if any of `paths` is one of `inputs`, under whatever name or link."""
    sources = list(inputs)
    for path in paths:
        for source in sources:
            with suppress(OSError):  # a file that is not there is no input
                if path.samefile(source):
                    raise DtrkitError(
                        f"Writing {path} would overwrite the input {source}. Choose another "
                        "place for the output."
                    )


def write_files(files: Mapping[Path, str | bytes], *, inputs: Iterable[Path] = ()) -> None:
    """Write all the files, or after a failure or an interrupt leave all as they were."""
    refuse_overwrite(files, inputs)
    token = secrets.token_hex(4)
    staged = {path: path.parent / f".dtrkit-{token}-{i}.new" for i, path in enumerate(files)}
    earlier: dict[Path, Path] = {}
    swapped: list[Path] = []
    try:
        for path, content in files.items():
            _stage(path, staged[path], _encoded(path, content))
            if os.path.lexists(path):
                earlier[path] = staged[path].with_suffix(".old")
                _keep(path, earlier[path])
        for path in files:
            swapped.append(path)
            staged[path].replace(path)
    except BaseException as error:
        _restore(swapped, earlier)
        if isinstance(error, OSError):
            raise DtrkitError(
                f"Cannot write {path}: {error.strerror or error}. Close it in any other program, "
                "or choose another place for the output."
            ) from None
        raise
    finally:
        for leftover in (*staged.values(), *earlier.values()):
            with suppress(OSError):
                leftover.unlink()


def _encoded(path: Path, content: str | bytes) -> bytes:
    if isinstance(content, bytes):
        return content
    # Without a byte-order mark, Excel reads CSV in the computer's own code page.
    marked = path.suffix.lower() == ".csv" and not content.isascii()
    return content.encode("utf-8-sig" if marked else "utf-8", "backslashreplace")


def _stage(path: Path, staged: Path, content: bytes) -> None:
    if path.exists() and not path.is_file():
        raise OSError("it is a folder or a device, not a file")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise OSError(f"{path.parent} is a file, not a folder") from None
    with staged.open("xb") as stream:
        if path.exists():  # results that were made private stay private
            shutil.copymode(path, staged)
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def _keep(path: Path, kept: Path) -> None:
    """Give the earlier file a second name, so that its own is never vacant."""
    try:
        os.link(path, kept, follow_symlinks=False)
    except (OSError, NotImplementedError):  # a file system without hard links
        shutil.copy2(path, kept, follow_symlinks=False)


def _restore(swapped: list[Path], earlier: Mapping[Path, Path]) -> None:
    for path in swapped:
        with suppress(OSError):
            if path in earlier:
                earlier[path].replace(path)
            else:
                path.unlink()
