"""When `poll` gives up, on a clock that the tests set."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from daskcenter import clock as clocks
from daskcenter.clock import GRACE_SECONDS, Clock, Interrupted, poll, shielded, until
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


def test_poll_raises_a_moment_after_a_signal_unless_the_work_is_shielded(time):
    clock = Clock()
    with until(clock.overdue):
        clock.interrupted = True
        poll()
        time.now += 1.1 * GRACE_SECONDS
        with pytest.raises(Interrupted):
            poll()
        with shielded():
            poll()
    poll()


def test_what_is_owed_comes_off_the_limit_and_half_of_the_overtime(time):
    clock = Clock(100)
    clock.pass_seconds = 10
    clock.reserve(passes=1, seconds=5)
    time.now = 80
    assert not clock.expired(owed=15) and clock.expired(owed=16) and not clock.late()
    time.now = 106
    assert clock.late() and not clock.overran() and not clock.overdue()


def test_a_condition_holds_for_its_own_thread_and_block(time):
    with until(Clock(10).deadline(0.5).passed), ThreadPoolExecutor(1) as pool:
        time.now = 4.9
        poll()
        time.now = 5
        pool.submit(poll).result()
        with pytest.raises(Interrupted):
            poll()
    poll()


@pytest.mark.parametrize(("threads", "blocks"), [(1, 1), (2, 1), (2, 3)])
def test_a_signal_ends_a_pass_whose_task_hangs(time, threads, blocks):
    clock, released, stopped = Clock(), threading.Event(), threading.Event()

    def hang(rows):
        clock.interrupted = True
        time.now += 2 * GRACE_SECONDS
        released.wait(60)
        with pytest.raises(Interrupted):
            poll()
        stopped.set()

    with until(clock.overdue), pytest.raises(Interrupted):
        in_memory([ROWS] * blocks, clock, threads).run("", hang, tuple)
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
