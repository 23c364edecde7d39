"""One run of a job: ingest, solve unless nothing changed, and publish."""

from __future__ import annotations

import shutil
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from daskcenter import __version__
from daskcenter.api.opening.sources import open_source
from daskcenter.api.solving import run
from daskcenter.api.tradeoff import measure_runs
from daskcenter.batch.history import History, Past, staged_run, write_record
from daskcenter.batch.intake import take_in
from daskcenter.batch.job import Job
from daskcenter.batch.log import Log
from daskcenter.batch.movement import Movement, comparable
from daskcenter.clock import Clock, Interrupted
from daskcenter.engine.archive import digest
from daskcenter.errors import DaskcenterError, InputError
from daskcenter.files import staging
from daskcenter.metrics.base import TIE
from daskcenter.report import summary, tradeoff
from daskcenter.result import Result


class Busy(DaskcenterError):
    """Another run of the job has not ended yet."""


class RatioTooHigh(DaskcenterError):
    """The run has an answer, but not the proof that the job asks for."""


def run_job(job: Job, log: Log, force: bool = False) -> None:
    """Bring `latest` up to date. Every step can be killed, and the next run goes on from there."""
    with ExitStack() as stack:
        try:
            stack.enter_context(staging.locked(job.out / "runs"))
        except InputError:
            raise Busy(f"another run is still working in {job.out}. Try again when it has ended.") from None
        history = History(job.out)
        source = take_in(job, log)
        key, columns, metric = _identify(job, source)
        past = history.newest()
        if past and past.key == key and not force:
            log(
                "unchanged", f"the rows and options are those of run {past.folder.name}", run=past.folder.name
            )
        else:
            before = history.latest() or past
            before = before if before and comparable(before.result, columns, metric) else None
            past = _solve(job, source, key, before, history.next_folder(), log)
        try:
            _check(job, past)
            history.publish(past.folder)
            log("latest", str(past.folder), run=past.folder.name)
        finally:
            if job.keep and (removed := history.prune(job.keep)):
                log("pruned", summary.plural(len(removed), "old run"), runs=removed)


def _identify(job: Job, source: str) -> tuple[str, tuple[str, ...], str]:
    """Return a hash of all that decides a run's files, the point columns and the metric."""
    with closing(open_source(source, job.options)) as opened:
        comparisons = [(values["method"], values["schedule"]) for values in job.comparisons]
        settings = (__version__, opened.options.record(), job.options.out_format, comparisons)
        # The fingerprint covers only the columns in use, while the tables show the others too.
        store = Path(source, "zarr.json")
        manifest = store.read_bytes() if store.is_file() else None
        return digest((settings, opened.fingerprint, manifest)), opened.columns, opened.metric.name


def _solve(job: Job, source: str, key: str, before: Past | None, folder: Path, log: Log) -> Past:
    clock, earlier = Clock(job.options.time_limit), before.result if before else None
    with staged_run(folder) as stage:
        # The result is written inside the stage, so that the run appears whole, with its record.
        options = replace(job.options, out=stage / "result", cache=job.out / "cache", warm_start=earlier)
        result = run(source, options, log, clock, partial(_since, earlier) if earlier else None)
        for path in (stage / "result").glob("[!.]*"):
            path.rename(stage / path.name)
        shutil.rmtree(stage / "result")
        _log_result(result, log)
        moved = Movement.between(earlier, result) if earlier else None
        if moved:
            log("moved", moved.describe(result), **asdict(moved))
        if job.comparisons and not clock.interrupted:
            _compare(job, source, stage, log)
        done = Past(folder, None if clock.interrupted else key, result)
        write_record(stage, done.key, previous=before and before.folder.name, moved=moved and asdict(moved))
    return done


def _since(earlier: Result, result: Result) -> str:
    return f"Since the previous run: {Movement.between(earlier, result).describe(result)}."


def _log_result(result: Result, log: Log) -> None:
    log.notes(result.notes)
    names = (
        "status",
        "goal",
        "value",
        "bound",
        "radius",
        "lower_bound",
        "ratio",
        "n_points",
        "passes",
        "seconds",
    )
    text = f"{summary.answer(result)} ({summary.facts(result)['Status']})"
    log("solved", text, **{name: getattr(result, name) for name in names})


def _compare(job: Job, source: str, stage: Path, log: Log) -> None:
    measured = []
    for one in measure_runs(source, job.comparisons):
        text = f"{one.method}, {one.schedule}: {one.rounds} rounds, {one.largest_coreset:,} cells at most"
        log("tradeoff", text, **asdict(one))
        measured.append(one)
    tradeoff.write_table(stage, measured)
    if not tradeoff.write_plot(stage, measured):
        log("note", "The plot needs matplotlib, which the extra `plot` installs.")


def _check(job: Job, past: Past) -> None:
    kept, ratio = f"The answer is in {past.folder}, and latest was not moved.", past.result.ratio
    if past.key is None:
        raise Interrupted(f"interrupted. {kept}")
    # A run that certified 1 + ε must pass that threshold, however the division rounds.
    if job.max_ratio is not None and (ratio is None or ratio > job.max_ratio * (1 + TIE)):
        found = "no ratio is proven" if ratio is None else f"the ratio is {ratio:.6g}"
        raise RatioTooHigh(f"{found}, and max_ratio is {job.max_ratio:g}. {kept} Try a lower epsilon.")
