"""Share work on a vault with a second process, since one Python process can use only one processor."""

import gc
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TypeVar

from pep.base import collector
from pep.base.errors import Unavailable
from pep.settings import Home
from pep.vault import Vault

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_ALONE = 5  # so many items are done sooner than a process can start
_QUEUED = 2  # so that it finds its next item waiting
_UNREPORTED = 8

_opened: dict[Path, Vault] = {}  # in the second process


def each(vault: Vault, work: Callable[[Vault, _Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
    """The results of `work`, in the items' order. It, the items, the results and its errors must pickle."""
    items = iter(items)
    yield from (_work(vault, work, item) for item in islice(items, _ALONE if (os.cpu_count() or 1) > 1 else None))
    if (item := next(items, None)) is None:
        return
    second = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _begin)
    results: deque[Future[_Result]] = deque()
    try:
        while item is not None:
            if sum(not result.done() for result in results) < _QUEUED:
                with _uninterrupted():
                    results.append(second.submit(_work_there, vault.home, work, item))
            else:
                results.append(Future())
                results[-1].set_result(_work(vault, work, item))
            while results and (results[0].done() or len(results) > _UNREPORTED):
                yield results.popleft().result()
            item = next(items, None)
        yield from (result.result() for result in results)
    except BrokenProcessPool:
        raise Unavailable("a second process that shared the work has died; run this again") from None
    finally:
        second.shutdown(cancel_futures=True)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """A process that starts meanwhile never sees Ctrl-C, even while it starts up. The first says when to stop."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _begin() -> None:
    threading.Thread(target=_end_with_the_first, daemon=True).start()


def _end_with_the_first() -> None:
    if first := multiprocessing.parent_process():
        first.join()
        os._exit(1)


def _work_there(home: Home, work: Callable[[Vault, _Item], _Result], item: _Item) -> _Result:
    if home.folder not in _opened:
        _opened[home.folder] = Vault(home)
        collector.calm()
    return _work(_opened[home.folder], work, item)


def _work(vault: Vault, work: Callable[[Vault, _Item], _Result], item: _Item) -> _Result:
    """Cycles are collected once, afterwards. One error's traceback would else keep all of the item's work for long."""
    gc.disable()
    try:
        return work(vault, item)
    finally:
        gc.enable()
        gc.collect()
