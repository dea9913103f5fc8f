"""The `blockmend` program: lists the commands, and turns every error into one line.

A command imports what it needs when it runs, so that `--help` stays quick.
"""

import gc
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from blockmend.cli import terminal
from blockmend.cli.check import check
from blockmend.cli.collector import collect_later
from blockmend.cli.compare import compare
from blockmend.cli.compress import compress
from blockmend.cli.conceal import conceal
from blockmend.cli.damage import damage
from blockmend.cli.decompress import decompress
from blockmend.cli.methods import methods
from blockmend.cli.receive import receive
from blockmend.cli.repair import repair
from blockmend.cli.serve import serve
from blockmend.core.errors import BlockmendError, naming
from blockmend.core.quiet import silence_libraries
from blockmend.core.startup import one_maths_thread

app = typer.Typer(
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(serve)
app.command()(repair)
app.command()(check)
app.command()(conceal)
app.command()(receive)
app.command()(methods)
app.command()(damage)
app.command()(compare)
app.command()(compress)
app.command()(decompress)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        terminal.say(f"blockmend {version('blockmend')}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Mend pictures that lost blocks on a bad link or a bad disk."""


def run(arguments: Sequence[str]) -> int:
    """Run a command line, and return its exit code."""
    try:
        with naming(None):
            code = app(list(arguments) or ["--help"], prog_name="blockmend", standalone_mode=False)
    except BlockmendError as error:
        terminal.complain(error)
    except typer.TyperException as error:
        message = error.format_message() if hasattr(error, "format_message") else str(error)
        terminal.complain(f"{message.rstrip('.')}; see --help")
    except MemoryError:
        terminal.complain("there is not enough memory")
    except (KeyboardInterrupt, typer.Abort) as error:
        # Typer takes any EOFError for a user who closed a prompt, and we have none.
        if not isinstance(cause := error.__context__, EOFError):
            return terminal.INTERRUPTED
        terminal.complain(f"a file ends too early: {cause}")
    else:
        return code if isinstance(code, int) else 0
    return terminal.COULD_NOT_RUN


def main() -> None:
    """The entry point."""
    one_maths_thread()
    silence_libraries()
    collect_later()
    code = run(sys.argv[1:])
    gc.freeze()  # Else leaving takes a last, long look at all that Numba imported.
    sys.exit(code)
