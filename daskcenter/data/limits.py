"""The largest input that is accepted. Each limit is far above real use and is checked before the work."""

from __future__ import annotations

from daskcenter.errors import InputError

MAX_COLUMNS = 65_536
MAX_LINE_BYTES = 16 * 2**20
MAX_GROUPS = 1_000_000
MAX_CHUNK_BYTES = 2**30


def check_columns(count: int, where: str) -> None:
    if count > MAX_COLUMNS:
        raise InputError(
            f"{where} has {count:,} columns; the limit is {MAX_COLUMNS:,}. "
            "If its rows and columns are swapped, transpose it."
        )


def check_chunk(size: int, where: str) -> None:
    if size > MAX_CHUNK_BYTES:
        raise InputError(
            f"A chunk of {where} decodes to {size / 2**30:,.1f} GiB; the limit is "
            f"{MAX_CHUNK_BYTES // 2**30} GiB. Write it with fewer rows per chunk."
        )
