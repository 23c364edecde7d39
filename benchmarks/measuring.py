"""Run a command of daskcenter as a user would, measure it, and print tables in Markdown."""

from __future__ import annotations

import json
import os
import resource
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import psutil


@dataclass(frozen=True)
class Measured:
    """Wall and CPU seconds, and the peak resident bytes of all the command's processes together."""

    output: str
    seconds: float
    cpu_seconds: float
    peak: int

    @cached_property
    def result(self) -> dict[str, Any]:
        return json.loads(self.output)

    @property
    def megabytes(self) -> str:
        return f"{self.peak / 1e6:,.0f}"


def daskcenter(*arguments: object, may_fail: bool = False, signal_after: float | None = None) -> Measured:
    """Run the command line in a new process, which gets SIGTERM after `signal_after` seconds."""
    command = [sys.executable, "-m", "daskcenter", *map(str, arguments)]
    with tempfile.TemporaryFile("w+") as output:
        began, peak = time.perf_counter(), 0
        process = subprocess.Popen(command, stdout=output)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            peak = max(peak, _resident(process.pid))
            if signal_after is not None and time.perf_counter() - began > signal_after:
                os.kill(process.pid, signal.SIGTERM)
                signal_after = None
            time.sleep(min(0.1, (time.perf_counter() - began) / 50))
        seconds, (_, status, usage) = time.perf_counter() - began, ended
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode and not may_fail:
            sys.exit(f"exit code {process.returncode}: {' '.join(command)}")
        output.seek(0)
        # Sampling can miss a spike. The kernel's own figure cannot, but starts from this process's peak.
        if usage.ru_maxrss > resource.getrusage(resource.RUSAGE_SELF).ru_maxrss:
            peak = max(peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
        return Measured(output.read(), seconds, usage.ru_utime + usage.ru_stime, peak)


def solve(*arguments: object) -> Measured:
    return daskcenter("solve", *arguments, "--json")


def _resident(pid: int) -> int:
    total = 0
    with suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            total += process.memory_info().rss
    return total


def header(*names: str) -> None:
    print()
    row(*names)
    print("|" + "---|" * len(names))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
