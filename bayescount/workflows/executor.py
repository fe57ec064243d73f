"""Run independent tasks in this process, in local processes or on a Dask cluster, with the same results."""

import hashlib
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any

from bayescount.errors import BayescountWarning, DataError, warn, whole_number
from bayescount.progress import stage

Task = Callable[[], Any]
Arrivals = Generator[tuple[int, "Outcome"], None, None]

_WORTH_A_POOL = 15.0  # seconds of work left; each new process spends several on importing PyMC
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Warning filters belong to the whole process, so the threads of one worker take turns.
_TURN = threading.RLock()


@dataclass(frozen=True)
class Outcome:
    """What a task returned or raised, and what it warned of."""

    value: Any = None
    error: Exception | None = None
    doubts: tuple[tuple[type[BayescountWarning], str], ...] = ()

    @property
    def failure(self) -> str:
        kind = "" if isinstance(self.error, DataError) else f"{type(self.error).__name__}: "
        return f"{kind}{self.error}"

    def result(self) -> Any:
        if self.error is not None:
            raise self.error
        return self.value


def task_seed(seed: int, *key: Any) -> int:
    """A seed that depends on the study's seed and on the task's name, not on where or when it runs."""
    digest = hashlib.sha256("\0".join(map(str, (seed, *key))).encode()).digest()
    return int.from_bytes(digest[:8], "big") >> 1


def sampling_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """The options of `fit`, checked before any task starts. Tasks run side by side, so chains do not."""
    lowest = {"draws": 1, "tune": 0, "chains": 1, "cores": 1}
    if unknown := sorted(set(given) - set(lowest)):
        raise DataError(f"Unknown option {unknown[0]!r}. The sampling options are {', '.join(lowest)}.")
    checked = {k: whole_number(k, v, lowest[k]) for k, v in given.items() if v is not None}
    return {"cores": 1} | checked


def attempt(task: Task) -> Outcome:
    """Run one task, keeping its error and its warnings for the caller to report."""
    value, error = None, None
    with _TURN, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayescountWarning)
        try:
            value = task()
        except Exception as raised:
            error = raised
    doubts = [(w.category, str(w.message)) for w in caught if issubclass(w.category, BayescountWarning)]
    return Outcome(value, error, tuple(doubts))


def finished(tasks: Sequence[Task], executor: Any, progress: str | None) -> Arrivals:
    """Each task's position and outcome, as it ends. Closing the generator cancels the rest."""
    with (
        closing(_dispatch(dict(enumerate(tasks)), executor)) as arrivals,
        stage(progress or "", total=len(tasks), show=progress is not None) as shown,
    ):
        for arrival in arrivals:
            shown.advance()
            yield arrival


def run_all(tasks: Sequence[Task], executor: Any, progress: str | None, *, strict: bool) -> list[Outcome]:
    """Every outcome, in the order of `tasks`. If `strict`, the first error is raised at once."""
    outcomes = {}
    with closing(finished(tasks, executor, progress)) as arrivals:
        for position, outcome in arrivals:
            if strict:
                outcome.result()
            outcomes[position] = outcome
    return [outcomes[position] for position in range(len(tasks))]


def relay_doubts(outcomes: Iterable[Outcome], noun: str) -> tuple[str, ...]:
    """Warn once for each class of warning that the tasks gave, and return those sentences."""
    by_task = [dict(reversed(outcome.doubts)) for outcome in outcomes]
    sentences = []
    for category in dict.fromkeys(category for doubts in by_task for category in doubts):
        messages = [doubts[category] for doubts in by_task if category in doubts]
        sentences.append(f"{len(messages)} of {len(by_task)} {noun} warned. The first: {messages[0]}")
        warn(sentences[-1], category)
    return tuple(sentences)


def _dispatch(tasks: dict[int, Task], executor: Any) -> Arrivals:
    if executor is None:
        return _here_then_pool(tasks)
    if hasattr(executor, "get_executor"):  # a Dask client, which reruns the tasks of a lost worker
        return _submitted(tasks, executor.get_executor(pure=False))
    if isinstance(executor, Executor):
        return _submitted(tasks, executor)
    if not isinstance(executor, int):
        raise DataError(
            "executor must be None, a number of processes, a Dask client or a concurrent.futures "
            f"executor; got {executor!r}."
        )
    if whole_number("executor (a number of processes)", executor, 1) == 1:
        return ((position, attempt(task)) for position, task in tasks.items())
    return _in_pool(tasks, executor)


def _here_then_pool(tasks: dict[int, Task]) -> Arrivals:
    """Begin in this process, and move to a pool once the work left is seen to repay starting one."""
    from loky import cpu_count

    durations = []
    for position in list(tasks):
        began = time.monotonic()
        outcome = attempt(tasks.pop(position))
        durations.append(time.monotonic() - began)
        yield position, outcome
        later = durations[1:]  # the first task also pays for imports and compilation
        left = len(tasks) * sum(later) / max(len(later), 1)
        if left > _WORTH_A_POOL and len(tasks) > 1 and cpu_count() > 1:
            yield from _in_pool(tasks, cpu_count())
            return


def _in_pool(tasks: dict[int, Task], workers: int) -> Arrivals:
    """Loky's processes do not import the user's script again, so it needs no `__main__` guard.

    Each worker is a pool of its own, so one that dies takes only its own task with it, and is replaced.
    """
    from loky import ProcessPoolExecutor

    def new_worker() -> Any:
        return ProcessPoolExecutor(1, initializer=_leave_ctrl_c_to_parent, env=_ONE_THREAD)

    waiting, retried = deque(tasks), set()
    idle = [new_worker() for _ in range(min(workers, len(tasks)))]
    busy: dict[Future[Outcome], tuple[int, Any]] = {}
    try:
        while waiting or busy:
            while waiting and idle:
                position = waiting.popleft()
                try:
                    future = idle[-1].submit(partial(attempt, tasks[position]))
                except BrokenExecutor as error:  # it died while idle
                    (future := Future()).set_exception(error)
                busy[future] = position, idle.pop()
            future = next(as_completed(busy))
            position, worker = busy.pop(future)
            if isinstance(future.exception(), BrokenExecutor):
                worker.shutdown(kill_workers=True)
                idle.append(new_worker())
                if position in retried:
                    yield (
                        position,
                        Outcome(error=RuntimeError("Its process died, perhaps for lack of memory.")),
                    )
                else:  # it may have been killed for another's fault
                    retried.add(position)
                    waiting.append(position)
            else:
                idle.append(worker)
                yield position, _outcome(future)
    finally:
        for worker in [*idle, *(worker for _, worker in busy.values())]:
            worker.shutdown(kill_workers=True)


def _outcome(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        return Outcome(error=error)


def _leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _submitted(tasks: dict[int, Task], pool: Executor) -> Arrivals:
    # One opaque callable each: Dask would look inside arguments for tasks of its own.
    futures = {pool.submit(partial(attempt, task)): position for position, task in tasks.items()}
    try:
        for future in as_completed(futures):
            yield futures.pop(future), _outcome(future)
    finally:
        for future in futures:
            future.cancel()
