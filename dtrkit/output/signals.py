"""Making a request to stop wait until the temporary files are gone."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from types import FrameType

# Windows has no SIGHUP, and only Windows has SIGBREAK.
_SIGNALS = [
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
]


@contextmanager
def signals_held() -> Iterator[Callable[[], None]]:
    """Put off the signals that end a program, and hand each to its own handler at the end.

    Yields a function to call wherever the work can be given up, which raises if the program is
    about to end. A handler of the caller's own may mean to carry on, so for that the work is
    finished. Python lets only the main thread handle signals: in another, nothing is held.
    """
    in_main = threading.current_thread() is threading.main_thread()
    # None is a handler that was not set from Python, and could not be put back.
    handlers = {
        number: handler
        for number in _SIGNALS
        if in_main and (handler := signal.getsignal(number)) not in (None, signal.SIG_IGN)
    }
    held: dict[int, FrameType | None] = {}

    def stop_if_asked() -> None:
        for number in list(held):
            if handlers[number] in (signal.SIG_DFL, signal.default_int_handler):
                raise SystemExit(128 + number)

    def deliver(number: int) -> None:
        if number not in held:
            return
        if callable(handler := handlers[number]):
            handler(number, held[number])  # raised again, asyncio would see it twice
        else:
            signal.raise_signal(number)

    # Unwound in reverse: every handler is back in its place before any is called.
    with ExitStack() as afterwards:
        for number in handlers:
            afterwards.callback(deliver, number)
        for number, handler in handlers.items():
            afterwards.callback(signal.signal, number, handler)
            signal.signal(number, held.__setitem__)
        yield stop_if_asked
