"""The flags that say how to read an input, shared by every command that reads one."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable
from typing import Any

import click

_FLAGS: dict[str, dict[str, Any]] = {
    "--delimiter": {"metavar": "CHAR", "help": "The field separator, or tab or space. [default: detected]"},
    "--encoding": {"metavar": "NAME", "help": "Such as utf-8 or cp1250. [default: detected]"},
    "--decimal": {"metavar": ".|,", "help": "The decimal mark. [default: detected]"},
    "--header/--no-header": {"default": None, "help": "Whether the first row names the columns."},
    "--skip-lines": {"metavar": "N", "type": int, "help": "Lines above the table. [default: detected]"},
    "--sheet": {"metavar": "NAME", "help": "The input's worksheet or layer. Any file takes FILE#NAME."},
    "--missing-value": {"metavar": "WORD", "multiple": True, "help": "Also stands for a missing number."},
    "--text": {"metavar": "COLUMN", "multiple": True, "help": "Keep this column as text."},
    "--points-array": {
        "metavar": "NAME",
        "help": "The 2-D array of a zarr group or an HDF5, .h5ad or .npz file, such as obsm/X_pca.",
    },
    "--storage-option": {"metavar": "KEY=VALUE", "multiple": True, "help": "An fsspec option for a URL."},
}


def _storage_options(pairs: tuple[str, ...]) -> dict[str, Any] | None:
    options = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (key and equals):
            raise click.UsageError("--storage-option takes KEY=VALUE.")  # Not shown: it may be a secret.
        # Only these are JSON, since a key or password may well be all digits.
        if value.lower() in ("true", "false"):
            options[key] = json.loads(value.lower())
        elif value.startswith("{") or (value.isdecimal() and key.endswith(("port", "size", "timeout"))):
            try:
                options[key] = json.loads(value)
            except ValueError:
                raise click.UsageError(f"The value of --storage-option {key} is not valid JSON.") from None
        else:
            options[key] = value
    return options or None


def reading_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add the flags to a command, which gets them under the names of `Reading`."""

    @functools.wraps(command)
    def with_reading(*arguments: Any, **flags: Any) -> Any:
        lists = {
            "missing_values": flags.pop("missing_value"),
            "text_columns": flags.pop("text"),
            "storage_options": _storage_options(flags.pop("storage_option")),
        }
        return command(*arguments, **flags, **{name: value for name, value in lists.items() if value})

    decorated: Callable[..., Any] = with_reading
    for flag, settings in reversed(_FLAGS.items()):
        decorated = click.option(flag, **settings)(decorated)
    return decorated
