"""Signs of life on standard error, while something slow is being computed."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_FIRST, _EVERY = 3.0, 10.0  # seconds, by judgement


@contextmanager
def reported(is_shown: bool, state: Callable[[], str]) -> Iterator[None]:
    """If the block takes more than a few seconds, say its `state` now and then.

    Another thread does the saying, since compiling or one slow fit may not return for minutes.
    """
    if not is_shown:
        yield
        return
    began, has_ended = time.monotonic(), threading.Event()

    def report() -> None:
        pause = _FIRST
        while not has_ended.wait(pause):
            print(f"{state()} after {time.monotonic() - began:.0f} s.", file=sys.stderr, flush=True)
            pause = _EVERY

    reporter = threading.Thread(target=report, daemon=True)
    reporter.start()
    try:
        yield
    finally:
        has_ended.set()
        reporter.join()
