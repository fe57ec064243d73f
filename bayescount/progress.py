"""One line of progress, shared by every layer: "INGARCH, 2 of 5: sampling", a bar and the time so far.

Any code may open a `stage`. It is seen only while some stage around it was opened with `show=True`, and only in a
terminal or a notebook; otherwise it costs nothing.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any, Protocol

_SECONDS_BETWEEN_UPDATES = 0.1


class _Screen(Protocol):
    def draw(self, text: str, share: float | None) -> None: ...

    def close(self) -> None: ...


class _Terminal:
    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
        from rich.table import Column

        words = Column(no_wrap=True, overflow="ellipsis", ratio=1)
        self._bar = Progress(
            TimeElapsedColumn(),
            BarColumn(bar_width=12),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False, table_column=words),
            console=Console(stderr=True, force_jupyter=False),
            refresh_per_second=4,
            transient=True,
            redirect_stdout=False,
            expand=True,
        )
        self._task = self._bar.add_task("", total=None)
        self._bar.start()

    def draw(self, text: str, share: float | None) -> None:
        task = self._bar.tasks[0]
        task.total = None if share is None else 1.0  # `update` cannot take a total away again
        renamed = text != task.description
        # A task that reaches its total would stop the clock.
        self._bar.update(self._task, description=text, completed=min(share or 0, 0.999), refresh=renamed)

    def close(self) -> None:
        self._bar.stop()


class _Notebook:
    """A plain output that is rewritten, so that no widget need be installed."""

    def __init__(self) -> None:
        self._output = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)

    def draw(self, text: str, share: float | None) -> None:
        self._output.update({"text/plain": text if share is None else f"{text} ({share:.0%})"}, raw=True)

    def close(self) -> None:
        self.draw("", None)


def _screen() -> _Screen | None:
    ipython: Any = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return _Notebook()
    return _Terminal() if sys.stderr is not None and sys.stderr.isatty() else None


@dataclass
class _Line:
    screen: _Screen
    stages: list["Stage"] = field(default_factory=list)
    process: int = field(default_factory=os.getpid)
    drawn_at: float = 0.0

    def draw(self) -> None:
        """Every open stage's label, and the share done of the outermost one that counts."""
        text = ": ".join(stage.label for stage in self.stages if stage.label)
        share = next((stage.done / stage.total for stage in self.stages if stage.total), None)
        self.screen.draw("".join(filter(str.isprintable, text[:1].upper() + text[1:])), share)
        self.drawn_at = time.monotonic()


@dataclass(eq=False)
class Stage:
    label: str
    total: int | None
    line: _Line | None
    done: int = 0

    def advance(self, steps: int = 1) -> None:
        """Cheap enough to call for every draw."""
        self.done += steps
        if self.line and time.monotonic() - self.line.drawn_at > _SECONDS_BETWEEN_UPDATES:
            self.line.draw()


_LINE: ContextVar[_Line | None] = ContextVar("progress", default=None)


@contextmanager
def stage(
    label: str, *, place: tuple[int, int] | None = None, total: int | None = None, show: bool = False
) -> Iterator[Stage]:
    """Name the work inside the block. `place=(2, 5)` reads "2 of 5"; `total` is the number of steps to `advance`."""
    with ExitStack() as cleanup:
        line = _LINE.get()
        if (
            line is not None and line.process != os.getpid()
        ):  # a forked worker leaves the screen to its parent
            line = None
        elif line is None and show and (screen := _screen()) is not None:
            line = _Line(screen)
            cleanup.callback(screen.close)
            cleanup.callback(_LINE.set, None)
            _LINE.set(line)
        current = Stage(label if place is None else f"{label}, {place[0]} of {place[1]}", total, line)
        if line is not None:
            line.stages.append(current)
            cleanup.callback(line.draw)
            cleanup.callback(line.stages.remove, current)
            line.draw()
        yield current
