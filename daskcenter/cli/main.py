"""The `daskcenter` command: finds the subcommands, and turns every failure into one line."""

from __future__ import annotations

import gc
import importlib
import signal
import sys
from collections.abc import Sequence
from typing import NoReturn

import click

from daskcenter import __version__
from daskcenter.clock import Interrupted
from daskcenter.doubts import announce, doubts_to
from daskcenter.errors import DaskcenterError, InputError, is_doubt, printable, suggestion

COMMANDS = ("solve", "verify", "assign", "curve", "run", "tradeoff", "ingest", "info", "generate", "compile")

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130
NO_PLOT = "the plot needs matplotlib: pip install 'daskcenter[plot]'"


class _Commands(click.Group):
    """Each command is `command` in the module of its name, which is imported only when it is needed."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command:
        if name not in COMMANDS:
            raise click.UsageError(f"there is no command {name!r}. {suggestion(name, COMMANDS)}")
        return importlib.import_module(f"daskcenter.cli.{name}").command


@click.group(
    cls=_Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110}
)
@click.version_option(__version__, prog_name="daskcenter")
def cli() -> None:
    """Choose centers under quotas or a budget, with outliers, and prove how good they are."""


def run(arguments: Sequence[str] | None = None) -> int:
    """Run a command line, and return its exit code."""
    try:
        with doubts_to(_warn):
            return cli.main(arguments, "daskcenter", standalone_mode=False) or 0
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return BAD_INPUT
    except click.ClickException as error:
        return fail(error.format_message(), error.exit_code)
    except click.Abort:
        return fail("interrupted.", INTERRUPTED)
    except Interrupted as error:
        return fail(str(error), INTERRUPTED)
    except InputError as error:
        return fail(str(error), BAD_INPUT)
    except (DaskcenterError, OSError) as error:
        return fail(str(error), FAILED)
    except MemoryError:
        return fail("out of memory. Pass --memory-limit with what is free.", FAILED)


def note(message: str) -> None:
    if is_doubt(message):
        announce([message])
    else:
        click.echo(f"note: {printable(message)}", err=True)


def _warn(sentence: str) -> None:
    # Not by click, which would write past the live line of progress and have it drawn over the warning.
    print(f"warning: {printable(sentence)}", file=sys.stderr, flush=True)


def fail(message: str, code: int) -> int:
    click.echo(f"error: {printable(message)}", err=True)
    return code


def main() -> NoReturn:
    # SIGTERM unwinds like Ctrl-C, so that temporary files and worker processes go too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")
    code = run()
    gc.freeze()  # a last collection of numba's many objects would only delay the exit
    sys.exit(code)
