"""Running independent tasks here, on other cores or on a Dask cluster, with the same answers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from dtrkit.errors import DtrkitError

Task = TypeVar("Task")
Answer = TypeVar("Answer")
CONNECT_SECONDS = 10


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Hold BLAS to one thread.

    Its threads slow the thin products of a fit, would oversubscribe the cores beside other
    workers, and would let the last bits of an answer depend on the machine.
    """
    limit: AbstractContextManager[Any] = _thread_pools().limit(limits=1, user_api="blas")
    return limit


def _run(work: Callable[[Task], Answer], task: Task) -> Answer:
    with one_thread():
        return work(task)


@dataclass(frozen=True)
class Workers:
    """Where tasks run: in `jobs` processes (-1 for one a core), or on a Dask `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        if self.jobs < 1 and self.jobs != -1:
            raise DtrkitError(f"`jobs` must be 1 or more, or -1 for every core, not {self.jobs}.")
        if self.scheduler is not None and self.jobs != 1:
            raise DtrkitError(
                "Give `jobs` or `scheduler`, not both: a cluster has its own workers."
            )

    def map(self, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> Iterator[Answer]:
        """Each task's answer, in order, as it becomes ready."""
        if self.scheduler is not None:
            return _on_cluster(self.scheduler, work, tasks)
        if self.jobs == 1 or len(tasks) < 2:
            return (_run(work, task) for task in tasks)
        return _on_cores(self.jobs, work, tasks)


def _on_cores(jobs: int, work: Callable[[Task], Answer], tasks: Sequence[Task]) -> Iterator[Answer]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config("loky", inner_max_num_threads=1):
        pool = Parallel(jobs, return_as="generator")
    yield from pool(delayed(_run)(work, task) for task in tasks)


def _on_cluster(
    address: str, work: Callable[[Task], Answer], tasks: Sequence[Task]
) -> Iterator[Answer]:
    try:
        import distributed
    except ImportError as error:
        raise DtrkitError(
            "A scheduler needs Dask. From dtrkit's clone, run: pip install '.[dask]'"
        ) from error
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DtrkitError(
            f"Cannot reach a Dask scheduler at {address}. Start one with `dask scheduler` and "
            "give the address that it prints."
        ) from error
    with client:
        # The work is a task's result and not scattered data, which could not be made again if
        # the worker that holds it stopped.
        shared = client.submit(partial(_hand_back, work), pure=False)
        for future in [client.submit(_run, shared, task, pure=False) for task in tasks]:
            yield future.result()


def _hand_back(work: Answer) -> Answer:
    return work
