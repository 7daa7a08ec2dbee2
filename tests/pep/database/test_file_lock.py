import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from pep.database.file_lock import FileLock


@pytest.fixture
def locks(tmp_path):
    (tmp_path / "file").touch()
    return FileLock(tmp_path / "file"), FileLock(tmp_path / "file")


def test_whoever_waits_gets_it_once_it_is_let_go_even_after_giving_up_before(locks):
    first, second = locks
    held = first.acquire(0)
    assert second.acquire(0.01) is second.acquire(0.01) is None

    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(second.acquire, 60)
        os.close(held)
        held = waiting.result()
    assert first.acquire(0.01) is None
    os.close(held)


def test_one_who_gave_up_does_not_keep_it(locks):
    first, second = locks
    held = first.acquire(0)
    assert second.acquire(0) is None
    os.close(held)

    os.close(first.acquire(60))
    os.close(second.acquire(60))
