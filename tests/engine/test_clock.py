"""When `poll` gives up, on a clock that the tests set."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from daskcenter import clock as clocks
from daskcenter.clock import GRACE_SECONDS, Clock, CutOff, Interrupted, cut_off, poll
from daskcenter.engine.executors import Threads
from daskcenter.engine.passes import in_memory
from daskcenter.rows import Rows

ROWS = Rows.plain(np.arange(2), np.eye(2))


class FakeTime:
    now = 0.0

    def monotonic(self):
        return self.now

    time = monotonic


@pytest.fixture
def time(monkeypatch):
    monkeypatch.setattr(clocks, "time", fake := FakeTime())
    return fake


def test_poll_raises_a_moment_after_a_signal_until_the_method_has_heard(time):
    clock = Clock()
    with clock.at_work(), ThreadPoolExecutor(1) as pool:
        clock.interrupted = True
        poll()
        time.now += 1.1 * GRACE_SECONDS
        for _ in range(2):
            assert isinstance(pool.submit(poll).exception(), Interrupted)
        with pytest.raises(Interrupted):
            poll()
        poll()


def test_poll_leaves_alone_what_follows_the_method(time):
    clock = Clock()
    with clock.at_work():
        clock.interrupted = True
    time.now += 9
    assert clock.overdue()
    assert poll() is None


def test_a_cut_off_holds_for_its_own_thread_and_block(time):
    with cut_off(Clock(10).deadline(0.5).passed), ThreadPoolExecutor(1) as pool:
        time.now = 4.9
        poll()
        time.now = 5
        pool.submit(poll).result()
        with pytest.raises(CutOff):
            poll()
    poll()


@pytest.mark.parametrize(("threads", "blocks"), [(1, 1), (2, 1), (2, 3)])
def test_a_signal_ends_a_pass_whose_task_hangs(time, threads, blocks):
    clock, released, stopped = Clock(), threading.Event(), threading.Event()

    def hang(rows):
        clock.interrupted = True
        time.now += 2 * GRACE_SECONDS
        released.wait(60)
        with pytest.raises(CutOff):
            poll()
        stopped.set()

    with clock.at_work():
        with pytest.raises(Interrupted):
            replace(in_memory([ROWS] * blocks, clock), executor=Threads(threads)).run("", hang, tuple)
        poll()  # the method may now put its answer together
    assert not stopped.is_set()
    released.set()
    assert stopped.wait(60)


def test_a_last_block_may_finish_just_after_a_signal(time):
    clock = Clock()

    def interrupt(rows):
        clock.interrupted = True
        threading.Event().wait(0.15)  # the driver looks up meanwhile
        return len(rows)

    assert in_memory([ROWS], clock).run("", interrupt, sum) == 2
