import threading
import weakref
from dataclasses import replace

import numpy as np
import pytest

from daskcenter.clock import Clock, Interrupted
from daskcenter.engine.executors import Threads
from daskcenter.engine.graph import FAN_IN, task_span
from daskcenter.engine.passes import FoldPasses, in_memory
from daskcenter.errors import InputError
from daskcenter.rows import Rows


def blocks(*sizes):
    ids = np.arange(sum(sizes))
    rows = Rows.plain(ids, ids[:, None] * 1.0)
    return [rows[stop - size : stop] for size, stop in zip(sizes, np.cumsum(sizes))]


def threaded(parts, threads, clock=None):
    return replace(in_memory(parts, clock), executor=Threads(threads))


def first_id(rows):
    return int(rows.ids[0])


@pytest.mark.parametrize("threads", [1, 3])
def test_the_tree_keeps_block_order_and_its_shape(threads):
    tree = threaded(blocks(*[1] * 33), threads).run("", first_id, tuple)
    assert tree == (tuple(range(16)), tuple(range(16, 32)), 32)


@pytest.mark.parametrize("n_blocks", [1, 16, 17, 257, 300])
def test_tasks_that_fold_subtrees_merge_as_the_tree_does(n_blocks, monkeypatch):
    parts, trees = blocks(1, *np.random.default_rng(0).integers(2, size=n_blocks - 1)), []
    for span in (1, FAN_IN, FAN_IN**2, FAN_IN**3):
        monkeypatch.setattr("daskcenter.engine.passes.task_span", lambda *_, span=span: span)
        passes, told = threaded(parts, 2), []
        passes.on_block = lambda label, done, total, told=told: told.append(done)
        trees.append(passes.run("", first_id, tuple))
        assert set(told) == {*range(0, n_blocks, span), n_blocks}
    assert trees.count(trees[0]) == 4


def test_tasks_grow_only_where_the_scheduler_would_be_the_limit():
    assert task_span(0, 1) == task_span(1000, 2) == task_span(1000, 10_000) == task_span(10_000, 64) == 1
    assert task_span(10_000, 800) == task_span(100_000, 800) == task_span(100_000, 1) == FAN_IN
    assert task_span(10**7, 8000) == FAN_IN**3


def test_empty_blocks_are_skipped_and_one_result_is_not_merged():
    passes = in_memory(blocks(0, 0, 3, 0))
    assert passes.run("", len, tuple) == 3
    assert passes.run("", lambda rows: None, tuple) is None
    assert (passes.count, passes.n_blocks) == (2, 4)


@pytest.mark.parametrize("passes", [in_memory(blocks(0, 0)), FoldPasses(lambda: blocks(0, 0), Clock())])
def test_a_pass_over_no_rows_is_an_error(passes):
    with pytest.raises(InputError, match="no rows"):
        passes.run("", len, sum)


@pytest.mark.parametrize("threads", [1, 2])
def test_few_results_are_alive_at_once_however_many_blocks(threads):
    class Result:
        pass

    alive, peak, lock = weakref.WeakSet(), [0], threading.Lock()

    def make(_):
        with lock:
            alive.add(result := Result())
            peak[0] = max(peak[0], len(alive))
        return result

    threaded(blocks(*[1] * 1000), threads).run("", make, make)
    assert peak[0] <= 4 * FAN_IN


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_ends_a_pass_early_and_it_does_not_count(threads):
    clock, seen = Clock(), []

    def interrupt(rows):
        seen.append(rows)
        clock.interrupted = True

    passes = threaded(blocks(*[1] * 50), threads, clock)
    with pytest.raises(Interrupted):
        passes.run("", interrupt, tuple)
    assert len(seen) <= threads
    assert passes.count == 0


def test_progress_counts_blocks():
    passes, told = in_memory(blocks(1, 1, 1)), []
    passes.on_block = lambda *event: told.append(event)
    passes.run("measuring", len, sum)
    assert sorted(set(told)) == [("measuring", done, 3) for done in range(4)]


def test_each_yields_in_order_and_only_on_demand():
    seen = []
    results = threaded(blocks(*[1] * 20), 2).each("", lambda rows: seen.append(0) or first_id(rows))
    assert next(results) == 0
    assert len(seen) < 10
    assert list(results) == list(range(1, 20))


def test_a_fold_goes_left_to_right():
    passes = FoldPasses(lambda: blocks(1, 0, 1, 1), Clock())
    assert passes.run("", first_id, tuple) == ((0, 1), 2)
    assert (passes.count, passes.n_blocks) == (1, 4)
