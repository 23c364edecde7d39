"""`daskcenter info`."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

import click

from daskcenter.cli.reading import reading_options
from daskcenter.errors import printable

_LISTED = 12


def _some(items: list[str]) -> str:
    return ", ".join(items[:_LISTED]) + (f", ... ({len(items):,} in all)" if len(items) > _LISTED else "")


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "format", facts["format"]
    yield "rows", f"{facts['rows']:,}"
    if facts["chunks"]:
        yield "chunks", f"{facts['chunks']:,} of {facts['chunk_rows']:,} rows"
    yield "points", f"{_some(facts['points'])} ({facts['dtype']})"
    for name, column in facts["columns"].items():
        missing = f"{column['missing']:,} missing or not finite" if column["missing"] else ""
        groups = _some([f"{group} {count:,}" for group, count in column.get("groups", {}).items()])
        if missing or name not in facts["points"]:
            yield "column", f"{name}: " + "; ".join(filter(None, (column["kind"], missing, groups)))
    if facts["sources"]:
        yield (
            "sources",
            _some([f"{item['name'] or 'a stream'} ({item['rows']:,} rows)" for item in facts["sources"]]),
        )
    if facts["checked"]:
        yield "check", "every chunk was read"
    for note in facts["notes"]:
        yield "note", note


@click.command("info")
@click.argument("source", metavar="INPUT")
@click.option("--check", is_flag=True, help="Read every chunk, and fail at one that is damaged.")
@click.option("--json", "as_json", is_flag=True, help="Print the description as JSON.")
@reading_options
def command(source: str, check: bool, as_json: bool, **reading: Any) -> None:
    """Describe a store, or show how a table would be read."""
    from daskcenter.data.dataset import Reading
    from daskcenter.data.describing import describe

    facts = describe(source, Reading(**reading), check)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    for label, text in _lines(facts):
        click.echo(f"{label:<9}{printable(text)}")
