"""Run a kernel over a batch: on several threads, with a progress bar, and open to Ctrl-C."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from queue import Empty, SimpleQueue
from threading import Event, Thread

from .._core.batch import Queue
from .checks import as_count, import_extra

# Costs count multiply-adds, roughly. A call below _BRIEF is not worth starting a thread for.
_BRIEF = 2e6
_SLICE = 4 * _BRIEF
# Long chunks keep the threads out of each other's pages; many of them keep the load even.
_CHUNK = 1e8
_CHUNKS_PER_THREAD = 16
_POLL_SECONDS = 0.1
_START_SECONDS = 1.0  # a thread that has not begun by then never will


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def progress_bar(total: int, shown: bool) -> Iterator[Callable[[int], object]]:
    """Yield a function that takes the number of systems done so far."""
    if not shown:
        yield lambda done: None
        return
    with import_extra("tqdm", "progress").tqdm(total=total, unit=" systems") as bar:
        yield lambda done: bar.update(done - bar.n)


class Runner:
    """The `workers` and `progress` arguments of a public call."""

    __slots__ = ("progress", "workers")

    def __init__(self, workers: int | None = None, progress: bool = False) -> None:
        self.workers = None if workers in (None, -1) else as_count(workers, "workers")
        self.progress = progress

    def threads(self, count: int) -> int:
        return 1 if count <= 1 else min(self.workers or usable_cores(), count)

    def run(self, kernel: Callable[[Queue], object], count: int, cost: float) -> None:
        """Call `kernel` once in each thread, to work off `count` systems of this cost each.

        A long system gets a thread even if there is one worker, so that the caller's thread is
        free to take Ctrl-C. Brief ones then get a call for each slice of the batch, with Ctrl-C in
        between. The threads live for one call, so a fork is safe.
        """
        if count * cost < _BRIEF and not self.progress:
            kernel(Queue(count, count))
            return
        threads = self.threads(count)
        if threads == 1 and cost < _BRIEF and not self.progress:
            size = 1 << int(_SLICE / cost).bit_length() - 1
            for first in range(0, count, size):
                kernel(Queue(min(first + size, count), size, first))
            return
        queue = Queue(count, int(min(_CHUNK / cost, count / threads / _CHUNKS_PER_THREAD)))
        ends: SimpleQueue[BaseException | None] = SimpleQueue()
        workers: list[_Worker] = []
        with progress_bar(count, self.progress) as report:
            try:
                for _ in range(threads):
                    workers.append(_Worker(partial(kernel, queue), ends))
                    workers[-1].start()
                while threads:
                    if _next_end(ends):
                        threads -= 1
                    report(queue.started)
            finally:
                queue.cancel()
                for worker in workers:
                    worker.wait()


class _Worker(Thread):
    """A thread that reports its end: None, or what it raised."""

    def __init__(self, work: Callable[[], object], ends: SimpleQueue[BaseException | None]) -> None:
        super().__init__()
        self.work, self.ends, self.running = work, ends, Event()

    def run(self) -> None:
        self.running.set()
        try:
            self.work()
        except BaseException as error:
            self.ends.put(error)
        else:
            self.ends.put(None)

    def wait(self) -> None:
        """Join the thread. If Ctrl-C fell inside `start`, it may begin late or never."""
        if self.running.wait(_START_SECONDS):
            self.join()


def _next_end(ends: SimpleQueue[BaseException | None]) -> bool:
    """Wait a moment, and return whether a worker has ended. Raise what it raised."""
    try:
        error = ends.get(timeout=_POLL_SECONDS)
    except Empty:
        return False
    if error is not None:
        raise error
    return True
