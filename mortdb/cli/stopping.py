"""Stopping on Ctrl-C or SIGTERM: transactions roll back, unfinished files go, and nothing else is said."""

import os
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import Any, NoReturn

# `timeout` and other wrappers pass a signal on twice, and the second must not cut the tidying short.
_TIDYING_SECONDS = 2.0


class _Stop:
    def __init__(self) -> None:
        self.signal_number: int | None = None
        self.raised_at = float("-inf")

    def handle(self, signal_number: int, frame: FrameType | None) -> None:
        if time.monotonic() - self.raised_at < _TIDYING_SECONDS:
            return
        self.signal_number, self.raised_at = signal_number, time.monotonic()
        # Libraries log what an interruption breaks, with tracebacks.
        if disable_logging := getattr(sys.modules.get("logging"), "disable", None):
            disable_logging()
        sys.unraisablehook = self.handle_lost
        # For SIGTERM too, since it is what makes the driver cancel a statement that is waiting.
        raise KeyboardInterrupt

    def handle_lost(self, unraisable: Any) -> None:
        """Python drops what is raised in a finaliser, so ask again when that is over."""
        if isinstance(unraisable.exc_value, KeyboardInterrupt) and self.signal_number:
            from threading import Timer

            self.raised_at = float("-inf")
            Timer(0.05, signal.raise_signal, [self.signal_number]).start()

    def leave(self) -> NoReturn:
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError, ValueError):
                stream.flush()
        if self.signal_number not in (None, signal.SIGINT):
            # A service manager takes death by its own signal for a clean stop.
            signal.signal(self.signal_number, signal.SIG_DFL)
            signal.raise_signal(self.signal_number)
        os._exit(1)


@contextmanager
def stopping_quietly() -> Iterator[None]:
    stop = _Stop()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # What nohup or a shell has turned off stays off.
    numbers = [number for number in numbers if signal.getsignal(number) != signal.SIG_IGN]
    for number in numbers:
        signal.signal(number, stop.handle)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN if stop.signal_number else signal.SIG_DFL)
        # Whatever was raised: an import that is interrupted, for one, fails with an error of its own.
        if stop.signal_number:
            stop.leave()
