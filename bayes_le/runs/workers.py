"""Running tasks here, in other processes, or on a Dask cluster."""

import math
import pickle
import sys
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import AbstractContextManager, contextmanager, suppress
from numbers import Integral
from typing import Any, TypeAlias

from bayes_le.errors import BayesLEError, InputError
from bayes_le.runs.tasks import Answer, Task, answer_all

Finished: TypeAlias = list[tuple[int, Answer]]
Pool: TypeAlias = AbstractContextManager[tuple[Executor, Callable[[], int]]]
"""An executor, and a function that says how many workers it has now."""

_CHUNK = 16
_FEW = 64  # tasks that the fast path finishes here before a worker could start
_PATIENCE = 3.0  # seconds, after which even a few have shown themselves to be slow
_MOST_DEATHS = 5  # in a row, after which the workers are to blame and not the populations
_MOST_A_CORE = 4  # processes; more would only take memory
_LOOK_EVERY = 5.0  # seconds, at how many workers there are
_NO_WORKERS = "The Dask cluster has no workers. Waiting for one to join; press Ctrl-C to stop."
_DIED = "Its worker process died, perhaps for lack of memory."
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def check_workers(workers: Any, scheduler: Any) -> None:
    """Refuse a wrong number of workers, or two answers to where the work runs."""
    if workers is not None and not (isinstance(workers, Integral) and int(workers) >= 1):
        raise InputError(f"workers is {workers!r}; it must be a whole number, 1 or more.")
    if workers is not None and scheduler is not None:
        raise InputError("Give workers or a scheduler, not both: a cluster has its own workers.")
    if not (isinstance(scheduler, str | None) or hasattr(scheduler, "get_executor")):
        raise InputError(f"scheduler is {scheduler!r}; give its address, or a Dask Client.")


def run(tasks: Sequence[Task], workers: int | None, scheduler: Any) -> Generator[Finished]:
    """Answers with their tasks' positions, a few at a time, as they finish."""
    import loky

    waiting = deque(range(len(tasks)))
    if scheduler is not None:
        yield from _shared_out(tasks, waiting, lambda: _cluster(scheduler))
        return
    count = min(workers or loky.cpu_count(), _MOST_A_CORE * loky.cpu_count())
    are_slow = sum(task.is_slow for task in tasks) > 1
    unhurried = workers is None and len(tasks) <= _FEW and not are_slow
    times = [time.monotonic()]
    while waiting and (count == 1 or (unhurried and not _workers_pay(times, len(waiting), count))):
        chunk = _taken(waiting, 1 if len(tasks) <= _FEW else _CHUNK // 2)
        yield list(zip(chunk, answer_all([tasks[index] for index in chunk]), strict=True))
        times.append(time.monotonic())
    yield from _shared_out(tasks, waiting, lambda: _processes(min(count, len(tasks))))


def _workers_pay(times: Sequence[float], left: int, count: int) -> bool:
    """Whether workers would save more time than they take to start, given when each task ended.

    The first task pays for imports and compiling, as each worker would have to again.
    """
    if len(times) < 3 or times[-1] - times[1] < _PATIENCE:
        return False
    pace = (times[-1] - times[1]) / (len(times) - 2)
    return pace * left * (1 - 1 / min(count, left)) > _PATIENCE + times[1] - times[0] - pace


def _shared_out(
    tasks: Sequence[Task], waiting: deque[int], start: Callable[[], Pool]
) -> Iterator[Finished]:
    """Keep every worker busy. When one dies, its tasks are tried one by one to find the cause."""
    suspects: deque[int] = deque()
    deaths = 0
    while waiting or suspects:
        with start() as (executor, how_many):
            running: dict[Future[list[Answer]], list[int]] = {}
            try:
                while waiting or suspects or running:
                    alone, count = bool(suspects), how_many()
                    while (suspects or waiting) and len(running) < (1 if alone else 2 * count):
                        size = min(_CHUNK, 1 + len(waiting) // (4 * count))
                        chunk = _taken(suspects, 1) if alone else _taken(waiting, size)
                        running[_submitted(executor, [tasks[index] for index in chunk])] = chunk
                    for future in wait(running, _LOOK_EVERY, FIRST_COMPLETED).done:
                        answers = future.result()
                        deaths = 0
                        yield list(zip(running.pop(future), answers, strict=True))
            except Exception as error:
                if not (isinstance(error, BrokenExecutor) or _is_killed_worker(error)):
                    raise
                if (deaths := deaths + 1) > _MOST_DEATHS:
                    raise BayesLEError(f"The workers keep dying: {error}. Try workers=1.") from None
                lost = [index for chunk in running.values() for index in chunk]
                if alone:
                    yield [(index, Answer.refusal(_DIED)) for index in lost]
                else:
                    suspects.extend(lost)
            finally:
                for future in running:
                    future.cancel()


def _taken(queue: deque[int], most: int) -> list[int]:
    return [queue.popleft() for _ in range(min(most, len(queue)))]


def _submitted(executor: Executor, chunk: list[Task]) -> Future[list[Answer]]:
    """Pickled here, since a Dask worker dies of a message that it cannot unpickle."""
    import cloudpickle

    try:
        sent = cloudpickle.dumps(chunk)
    except Exception as error:
        raise InputError(
            f"The model cannot be sent to a worker: {error}. Let its function use only plain "
            "values, and no open file, connection or lock; or give workers=1."
        ) from error
    try:
        return executor.submit(_answer_sent, sent)
    except BrokenExecutor as error:
        failed: Future[list[Answer]] = Future()
        failed.set_exception(error)
        return failed


def _answer_sent(sent: bytes) -> list[Answer]:
    try:
        chunk = pickle.loads(sent)
    except Exception as error:
        raise InputError(
            f"A worker cannot load the model: {error}. Install the same modules on the workers as "
            "here, or define the model in the script that you run."
        ) from error
    return answer_all(chunk)


def _is_killed_worker(error: Exception) -> bool:
    # By name, since Dask may not be installed.
    return type(error).__name__ == "KilledWorker"


@contextmanager
def _processes(count: int) -> Iterator[tuple[Executor, Callable[[], int]]]:
    """Fresh interpreters, as under `spawn`, which need no `__main__` guard in the user's script."""
    from multiprocessing import Pipe

    import loky

    # On every system a process's pipes close when it ends, however that happens. Windows does not
    # change an orphan's `getppid`, and only there does loky give `parent_process` a sentinel.
    lifeline, held = Pipe(duplex=False)
    with lifeline, held:
        executor = loky.ProcessPoolExecutor(
            count, env=_ONE_THREAD, initializer=_watch_parent, initargs=(lifeline,)
        )
        try:
            yield executor, lambda: count
        finally:
            executor.shutdown(kill_workers=True)


def _watch_parent(lifeline: Any) -> None:
    """In a worker: leave Ctrl-C to the parent, and end when its end of the pipe closes."""
    import os
    import signal
    import threading

    def watch() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(scheduler: Any) -> Iterator[tuple[Executor, Callable[[], int]]]:
    client = _connected(scheduler) if isinstance(scheduler, str) else scheduler
    threads, looked = -1, -math.inf

    def how_many() -> int:
        nonlocal threads, looked
        if time.monotonic() - looked >= _LOOK_EVERY:
            before, threads, looked = threads, sum(client.nthreads().values()), time.monotonic()
            # Not a refusal, since a cluster that scales starts its workers when work arrives.
            if before and not threads:
                print(_NO_WORKERS, file=sys.stderr, flush=True)
        return max(threads, 2)

    try:
        yield client.get_executor(pure=False), how_many
    finally:
        if client is not scheduler:
            client.close()


def _connected(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: install bayes-le with its dask extra.") from None
    try:
        return Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"There is no Dask scheduler at {address}: {error}") from None
