"""A job's log: one line for each event, as words or as JSON."""

from __future__ import annotations

import json
import math
from dataclasses import asdict
from datetime import UTC, datetime
from typing import Any

from daskcenter.doubts import announce
from daskcenter.errors import is_doubt, printable
from daskcenter.methods.run import Round
from daskcenter.report.progress import Watcher


class Log(Watcher):
    """Writes to standard output, at once, so that a scheduler shows a running job's lines."""

    def __init__(self, as_json: bool = False) -> None:
        self._as_json = as_json

    def __call__(self, event: str, message: str, **facts: Any) -> None:
        time = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
        if self._as_json:
            facts = {name: None if value == math.inf else value for name, value in facts.items()}
            line = json.dumps({"time": time, "event": event, "message": message, **facts})
        else:
            line = f"{time} {event:<9} {printable(message)}"
        print(line, flush=True)

    def notes(self, notes: list[str]) -> None:
        """Log plain notes. A warning takes the way of all warnings, so that it is logged once."""
        announce(notes)
        for note in notes:
            if not is_doubt(note):
                self("note", note)

    def on_round(self, state: Round) -> None:
        figures = f"best {state.radius:,.6g}, bound {state.lower_bound:,.6g}"
        self("round", f"{figures}, {state.seconds:.1f} s", **asdict(state))
