"""The hidden files of a write in progress, and removing those that a killed process left."""

import os
import re
import secrets
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_NAME = re.compile(r"\.dtrkit-[0-9a-f]{8}-\d+\.(new|old)")
ABANDONED_SECONDS = 3600


def scratch_name(folder: Path, number: int) -> Path:
    return folder / f".dtrkit-{secrets.token_hex(4)}-{number}.new"


@contextmanager
def working_in(folder: Path) -> Iterator[None]:
    """Clear the folder of abandoned scratch files, and keep others from clearing it meanwhile.

    Every writer shares a lock on the folder, which ends with its process. So if the lock can be
    had alone, the files seen before that are nobody's. Where there are no locks, age decides.
    """
    found: list[Path] = []
    with suppress(OSError):
        found = [folder / name for name in os.listdir(folder) if _NAME.fullmatch(name)]  # noqa: PTH208
    with ExitStack() as stack:
        try:
            stack.callback(os.close, descriptor := os.open(folder, os.O_RDONLY))
            abandoned = found if _join_writers(descriptor) else []
        except OSError:
            abandoned = [path for path in found if _age(path) > ABANDONED_SECONDS]
        for path in abandoned:
            with suppress(OSError):
                path.unlink()
        yield


def _join_writers(descriptor: int) -> bool:
    """Take a share of a folder's lock, and say whether nobody else had one."""
    if sys.platform == "win32":
        raise OSError("Windows cannot lock a folder")
    import fcntl

    def lock(kind: int) -> bool:
        try:
            fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        return True

    alone = lock(fcntl.LOCK_EX)
    # Another writer has it alone only for an instant, but `flock DIR dtrkit ...` does throughout.
    for _ in range(20):
        if lock(fcntl.LOCK_SH):
            break
        time.sleep(0.01)
    return alone


def _age(path: Path) -> float:
    try:
        return time.time() - path.lstat().st_mtime
    except OSError:
        return 0
