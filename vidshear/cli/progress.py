"""Progress on standard error: bars on a terminal, a plain line now and then elsewhere, or JSON lines."""

import collections
import sys
import time
from typing import TYPE_CHECKING, Self

from vidshear.cli.messages import printable, say, send, style
from vidshear.video.times import format_time

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_MOST_ROWS = 9
_REDRAW_SECONDS = 0.25
_FIRST_LINE_SECONDS = 2.0
_LINE_SECONDS = 10.0
_EVENT_SECONDS = 1.0
_RATE_WINDOW_SECONDS = 120.0


class Bar:
    """One row of a `ProgressDisplay`. Call it with the work done and, if known, the total."""

    def __init__(self, display: "ProgressDisplay", label: str, unit: str, source: str | None) -> None:
        self.label, self.unit = printable(label), unit
        self.done = 0
        self.total: int | None = None
        self._display, self._source = display, source
        self._sent: tuple[int, int | None] | None = None
        self._due = 0.0
        self._history: collections.deque[tuple[float, int]] = collections.deque()

    def __call__(self, done: int, total: int | None = None) -> None:
        now = time.monotonic()
        self.done, self.total = done, None if total is None else max(total, done)
        if done:  # the wait for the first result is start-up, and says nothing of the rate
            self._history.append((now, done))
        while len(self._history) > 2 and now - self._history[0][0] > _RATE_WINDOW_SECONDS:
            self._history.popleft()
        self._display.refresh()
        if self._source and style.events is not None and (now >= self._due or done == self.total):
            self._send(now)

    def _send(self, now: float) -> None:
        if self._sent != (counts := (self.done, self.total)):
            self._sent, self._due = counts, now + _EVENT_SECONDS
            rate, left = (value and round(value, 3) for value in self._pace())
            send(
                "progress", input=self._source, done=self.done, total=self.total, rate=rate, seconds_left=left
            )

    def _pace(self) -> tuple[float | None, float | None]:
        """The rate and the seconds that are left, once they are known.

        rich has such an estimate, but logs and JSON need it too, and would wait about 50 ms for that import.
        """
        if not self._history:
            return None, None
        (began, done_then), (now, _) = self._history[0], self._history[-1]
        if now - began < _REDRAW_SECONDS or self.done <= done_then:
            return None, None
        rate = (self.done - done_then) / (now - began)
        return rate, None if self.total is None else (self.total - self.done) / rate

    def figures(self) -> str:
        text = f"{self.done}{'' if self.total is None else f'/{self.total}'} {self.unit}"
        rate, left = self._pace()
        if rate:
            text += f", {rate:.{1 if rate >= 1 else 2}f} {'fps' if self.unit == 'frames' else 'a second'}"
        return text if left is None else f"{text}, {format_time(left, 0)} left"


class ProgressDisplay:
    """`with ProgressDisplay(quiet) as display: bar = display.add("name"); bar(done, total)`"""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet or style.events is not None
        self._on_terminal = sys.stderr.isatty()
        self._rows: dict[Bar, TaskID | None] = {}
        self._live: Progress | None = None
        self._due = time.monotonic() + (0 if self._on_terminal else _FIRST_LINE_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def add(self, label: str, unit: str = "frames", source: str | None = None) -> Bar:
        """Only a bar for a `source` is sent as JSON."""
        bar = Bar(self, label, unit, source)
        self._rows[bar] = None
        return bar

    def remove(self, bar: Bar) -> None:
        task = self._rows.pop(bar)
        if self._live and task is not None:
            self._live.remove_task(task)

    def refresh(self) -> None:
        if self._quiet or time.monotonic() < self._due:
            return
        self._due = time.monotonic() + (_REDRAW_SECONDS if self._on_terminal else _LINE_SECONDS)
        rows = list(self._rows.items())[:_MOST_ROWS]
        if not self._on_terminal:
            say("; ".join(f"{bar.label}: {bar.figures()}" for bar, _ in rows))
            return
        live = self._live = self._live or _start_bars()
        for bar, task in rows:
            if task is None:
                task = self._rows[bar] = live.add_task("", total=None, figures="")
            live.update(
                task, description=bar.label, completed=bar.done, total=bar.total, figures=bar.figures()
            )
        live.refresh()


def _start_bars() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn
    from rich.table import Column

    label = Column(max_width=28, no_wrap=True, overflow="ellipsis")
    live = Progress(
        TextColumn("{task.description}", markup=False, table_column=label),
        BarColumn(),
        TextColumn("{task.fields[figures]}", markup=False),
        console=Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    )
    live.start()
    return live
