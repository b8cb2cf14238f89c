"""Hand tiles, files and trials to a `concurrent.futures.Executor`, a bounded number at a time."""

from __future__ import annotations

import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Executor,
    Future,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from tcstudio.base.errors import InputError, RecoveryWarning
from tcstudio.base.memory import available_memory
from tcstudio.base.threads import usable_cores

Key = TypeVar("Key")
Value = TypeVar("Value")

_SPENDABLE = 0.7  # the fraction of the free memory that tasks may take
_POLL_SECONDS = 0.2
_CONNECT_SECONDS = 10


# Python joins a pool's threads before it calls what `atexit` has, so only this hook can end their tasks.
_exiting = threading.Event()
threading._register_atexit(_exiting.set)  # type: ignore[attr-defined]


class Abandoned(threading.Event):
    """Set once nobody waits for a task's result. In another process it is never set."""

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Abandoned, ()

    def check(self) -> None:
        if self.is_set() or _exiting.is_set():
            raise CancelledError


def check_executor(executor: object) -> None:
    if not (executor is None or isinstance(executor, Executor) or _is_client(executor)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}."
        )


def completed(
    tasks: Iterable[tuple[Key, Callable[[Abandoned], Value]]],
    executor: Any = None,
    *,
    task_memory: int,
    argument_memory: int,
    waiting: Callable[[], object] = lambda: None,
) -> Generator[tuple[Key, Future[Value]], None, None]:
    """Run the tasks, and yield each one's key and future as it ends. Close the generator to give up the rest.

    A task is drawn from `tasks` only when there is room for it, so its data can be read just then.

    Parameters
    ----------
    executor : Executor or Dask client, optional
        By default, a thread for each core that the free memory has `task_memory` bytes for. Threads need no
        guard around a script, leave no process behind a kill, and run in parallel inside NumPy and Numba.
    argument_memory : int
        The bytes that this process holds for a task in flight.
    waiting : callable
        Called several times a second. It may raise.
    """
    spendable, tasks = _SPENDABLE * available_memory(), iter(tasks)
    most = max(1, int(spendable / 2 / max(argument_memory, 1)))
    abandoned = Abandoned()
    flying: dict[Future[Value], Key] = {}
    with ExitStack() as resources:
        if executor is None:
            threads = max(1, min(usable_cores(), int(spendable / max(task_memory, 1))))
            executor = resources.enter_context(ThreadPoolExecutor(threads, "tcstudio-task"))
            most = min(most, threads + 1)
        pool = _pool(executor)
        try:
            while True:
                with _blaming_the_executor():
                    room = min(most, 2 * _workers(executor)) - len(flying)
                for key, task in islice(tasks, max(room, 0)):
                    flying[_submit(pool, partial(task, abandoned))] = key
                if not flying:
                    return
                waiting()
                for future in wait(flying, _POLL_SECONDS, FIRST_COMPLETED).done:
                    yield flying.pop(future), future
        finally:
            abandoned.set()
            for future in flying:
                future.cancel()


def result_of(future: Future[Value]) -> Value:
    with _blaming_the_executor():
        return future.result()


@contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at this address; or None, which stands for the local pool."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask: pip install 'dask[distributed]'.") from None
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("The scheduler's address is empty: give one such as tcp://127.0.0.1:8786.")
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: start one with 'dask scheduler'."
        ) from error
    with client:
        yield client


def _is_client(executor: object) -> bool:
    return hasattr(executor, "get_executor") and hasattr(executor, "nthreads")


def _pool(executor: Any) -> Executor:
    if not _is_client(executor):
        return executor
    if not executor.nthreads():
        warnings.warn(
            "The cluster has no workers yet, so the run waits for one.", RecoveryWarning, stacklevel=2
        )
    return executor.get_executor(pure=False)


def _workers(executor: Any) -> int:
    """The number of workers now; a cluster can grow during a run."""
    if _is_client(executor):
        return max(1, sum(executor.nthreads().values()))
    return getattr(executor, "_max_workers", None) or usable_cores()


def _submit(pool: Executor, call: Callable[[], Value]) -> Future[Value]:
    # Dask advises scattering large arguments, but scattered data is lost when its worker dies.
    warnings.filterwarnings("ignore", "Sending large graph", UserWarning)
    with _blaming_the_executor():
        return pool.submit(call)


@contextmanager
def _blaming_the_executor() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        from_dask = type(error).__module__.startswith("distributed")
        if not (from_dask or isinstance(error, BrokenExecutor | CancelledError | ConnectionError)):
            raise
        raise InputError(
            f"The workers were lost ({type(error).__name__}): check that they run and have enough memory."
        ) from error
