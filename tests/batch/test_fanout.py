"""The road that every pool shares."""

import contextlib
import itertools
import threading
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from bellflow_server.batch import fanout
from bellflow_server.batch.pools import LocalPool
from tests.batch.support import ROOT, double_unless_13


def test_only_the_task_that_kills_its_worker_is_blamed(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    with contextlib.closing(LocalPool(2)) as pool:
        answers = list(fanout.in_order(pool, double_unless_13, range(30), if_crashed=str))
    assert answers == ["13" if number == 13 else 2 * number for number in range(30)]


@pytest.mark.parametrize(("size", "most"), [(0, fanout.MAX_AHEAD + 4), (2**24, 8 + 4)])
def test_work_goes_on_past_a_slow_task_but_not_without_bound(monkeypatch, size, most):
    read, release = [], threading.Event()
    real_wait = fanout.wait

    def wait(futures, **options):
        if len(futures) == 1:  # only the slow task is left, so no more will be read
            release.set()
        return real_wait(futures, **options)

    def task(number):
        return number or release.wait(60)

    def endless():
        for number in itertools.count():
            read.append(number)
            yield number

    monkeypatch.setattr(fanout, "wait", wait)
    with ThreadPoolExecutor(2) as threads:
        pool = SimpleNamespace(depth=4, crash=BrokenExecutor, submit=threads.submit)
        answers = fanout.in_order(pool, task, endless(), if_crashed=str, size=lambda _: size)
        assert next(answers) is True
        assert pool.depth < len(read) <= most
        assert list(itertools.islice(answers, 2000)) == list(range(1, 2001))
