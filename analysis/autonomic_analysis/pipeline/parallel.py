"""Many tasks at once, on this machine's cores or on a Dask cluster."""

from __future__ import annotations

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any, TypeVar

import joblib
from rich import progress
from rich.console import Console

from autonomic.core.errors import UserError, require

T = TypeVar("T")
Tasks = Sequence[tuple[Any, ...]]

CONNECT_TIMEOUT_S = 10


def map_with_progress(
    function: Callable[..., T],
    tasks: Tasks,
    *,
    jobs: int | None = None,
    cluster: str | None = None,
    title: str = "Analysing runs",
) -> list[T | None]:
    """`function(*task)` for each task, in order; None where the task killed its process."""
    if jobs is not None and jobs < 1 and jobs != -1:
        raise UserError(f"--jobs {jobs}: give 1 or more, or leave it out to use every core.")
    if not tasks:
        return []
    workers = min(joblib.cpu_count() if jobs in (None, -1) else jobs, len(tasks))
    results: list[T | None] = [None] * len(tasks)
    if cluster is None:
        finished = _run_here(function, tasks, workers)
    else:
        finished = _run_on_cluster(function, tasks, workers, cluster)
    with _show_progress(title, len(tasks)) as advance:
        for index, result in finished:
            results[index] = result
            advance()
    return results


def _run_here(function: Callable[..., T], tasks: Tasks, workers: int) -> Iterator[tuple[int, T]]:
    call = joblib.delayed(lambda index, task: (index, function(*task)))
    waiting = dict(enumerate(tasks))
    # A process that dies takes the pool with it. What is left then runs one task at a time, so
    # that the culprit harms only itself.
    for batch in (list(waiting), *([index] for index in waiting)):
        calls = [call(index, waiting[index]) for index in batch if index in waiting]
        if calls:
            pool = joblib.Parallel(workers, return_as="generator_unordered", batch_size=1)
            with contextlib.suppress(BrokenExecutor):
                for index, result in pool(calls):
                    del waiting[index]
                    yield index, result


def _run_on_cluster(
    function: Callable[..., T], tasks: Tasks, workers: int, cluster: str
) -> Iterator[tuple[int, T]]:
    distributed = require("distributed", "cluster", "--cluster")
    with contextlib.ExitStack() as stack:
        address = cluster
        if cluster == "local":
            local = distributed.LocalCluster(
                host="127.0.0.1",
                n_workers=workers,
                threads_per_worker=1,
                # Dask serves status pages even with no dashboard: keep those on loopback too.
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.ERROR,
            )
            address = stack.enter_context(local)
        try:
            client = stack.enter_context(distributed.Client(address, timeout=CONNECT_TIMEOUT_S))
        except (OSError, ValueError) as error:
            raise UserError(
                f"--cluster {cluster}: no Dask scheduler answers there ({error}). Give the address "
                "that `dask scheduler` printed, or 'local'."
            ) from error
        futures = {client.submit(function, *task, pure=False): i for i, task in enumerate(tasks)}
        for future in distributed.as_completed(futures):
            with contextlib.suppress(distributed.KilledWorker):
                yield futures[future], future.result()


@contextlib.contextmanager
def _show_progress(title: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on standard error; in a log, only its last state."""
    columns = (
        progress.TextColumn(title),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=total)
        yield lambda: bar.advance(task)
