"""Recognising that memory ran out, which each library reports in its own way."""

import errno
import re
import sys
import traceback

from dtrkit.errors import DtrkitError

if sys.platform != "win32":
    import resource  # now, while there is room for it

# What is said in place of a MemoryError: by the loader, by Python and Arrow of a thread's stack,
# by pandas' parser, and by C++.
_SAID = re.compile(
    "failed to map segment|cannot map zero-fill pages|Cannot allocate memory"
    "|can't start new thread|Failed to launch worker thread|C error: out of memory|std::bad_alloc"
)
# A reader quotes its library's error, in a message that blames the file.
_QUOTED = re.compile(
    rf"cannot be read as [^(]+\([^)]*({_SAID.pattern}|alloc of size \d+ failed|MemoryError)"
)


def shortage(error: Exception) -> str | None:
    """What to tell the user, if lack of memory is what raised `error`."""
    if not _is_shortage(error):
        return None
    traceback.clear_frames(error.__traceback__)  # they hold the arrays
    if isinstance(error, DtrkitError) and isinstance(error, MemoryError):
        return str(error)
    return (
        f"dtrkit ran out of memory{_limit()}. Give it more, or ask for less: fewer rows or columns "
        "in the file, fewer terms or categories in the formulas, or fewer --jobs."
    )


def _is_shortage(error: BaseException | None) -> bool:
    if error is None:
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return True
    if isinstance(error, DtrkitError):
        return bool(_QUOTED.search(str(error))) or _is_shortage(error.__cause__)
    return bool(_SAID.search(str(error))) or _is_shortage(error.__cause__ or error.__context__)


def _limit() -> str:
    if sys.platform == "win32":
        return ""
    for kind, flag in ((resource.RLIMIT_AS, "-v"), (resource.RLIMIT_DATA, "-d")):
        if (most := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            return f", of which `ulimit {flag}` allows it {most / 1e6:,.0f} MB"
    return ""
