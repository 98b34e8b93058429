"""Progress on standard error: bars on a terminal, a plain line now and then elsewhere."""

import collections
import sys
import time
from typing import TYPE_CHECKING, Self

from vidshear.cli.messages import printable, say
from vidshear.video.times import format_time

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_MOST_ROWS = 9
_REDRAW_SECONDS = 0.25
_FIRST_LINE_SECONDS = 2.0
_LINE_SECONDS = 10.0
_RATE_WINDOW_SECONDS = 120.0


class Bar:
    """One row of a `ProgressDisplay`. Call it with the work done and, if known, the total."""

    def __init__(self, display: "ProgressDisplay", label: str, unit: str) -> None:
        self.label, self.unit = printable(label), unit
        self.done = 0
        self.total: int | None = None
        self._display = display
        self._history: collections.deque[tuple[float, int]] = collections.deque()

    def __call__(self, done: int, total: int | None = None) -> None:
        now = time.monotonic()
        self.done, self.total = done, None if total is None else max(total, done)
        if done:  # the wait for the first result is start-up, and says nothing of the rate
            self._history.append((now, done))
        while len(self._history) > 2 and now - self._history[0][0] > _RATE_WINDOW_SECONDS:
            self._history.popleft()
        self._display.refresh()

    def figures(self) -> str:
        text = f"{self.done}{'' if self.total is None else f'/{self.total}'} {self.unit}"
        if not self._history:
            return text
        (began, done_then), (now, _) = self._history[0], self._history[-1]
        if now - began < _REDRAW_SECONDS or self.done <= done_then:
            return text
        rate = (self.done - done_then) / (now - began)
        text += f", {rate:.{1 if rate >= 1 else 2}f} {'fps' if self.unit == 'frames' else 'a second'}"
        if self.total is not None:
            text += f", {format_time((self.total - self.done) / rate, 0)} left"
        return text


class ProgressDisplay:
    """`with ProgressDisplay(quiet) as display: bar = display.add("name"); bar(done, total)`"""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self._on_terminal = sys.stderr.isatty()
        self._rows: dict[Bar, TaskID | None] = {}
        self._live: Progress | None = None
        self._due = time.monotonic() + (0 if self._on_terminal else _FIRST_LINE_SECONDS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._live.stop()

    def add(self, label: str, unit: str = "frames") -> Bar:
        bar = Bar(self, label, unit)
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
