"""The Python side of a native job: its callables and its progress bar."""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple


class Host(NamedTuple):
    """See `src/worker.rs`."""

    quick: bool = False
    tick: Callable[[float], None] | None = None
    call: Callable[[int, Any], object] | None = None


QUICK, PATIENT = Host(quick=True), Host()


class Bar:
    """A progress bar on standard error."""

    WIDTH = 30
    SECONDS_BETWEEN = 0.1

    def __init__(self) -> None:
        self.start = self.drawn = time.monotonic()
        self.draw(0.0)

    def tick(self, fraction: float) -> None:
        if time.monotonic() - self.drawn >= self.SECONDS_BETWEEN:
            self.draw(fraction)

    def draw(self, fraction: float) -> None:
        self.drawn = time.monotonic()
        bar = ("#" * int(self.WIDTH * fraction)).ljust(self.WIDTH, "-")
        line = f"\r[{bar}] {fraction:4.0%} {self.drawn - self.start:.1f} s"
        print(line, end="", file=sys.stderr, flush=True)

    def close(self, finished: bool) -> None:
        if finished:
            self.draw(1.0)
        print(file=sys.stderr, flush=True)
