"""The group of commands, and the exit status of each kind of fault."""

import atexit
import gc
import os
import sys
from importlib import import_module
from typing import Any, NoReturn

import click

from restorecli import __version__
from restorecli.cli.signals import unwinding_on_signals
from restorecli.errors import PictureError, RestoreError
from restorecli.tracebacks import debugging, internal_error, when_debugging

SOME_FAILED = 1
BAD_REQUEST = 2
INTERRUPTED = 130
PIPE_CLOSED = 141  # what a shell shows for a tool that SIGPIPE ended

# Each command and its module, in the order of the help page. A module imports the engine only inside its command.
COMMANDS = {
    "run": "run",
    "check": "inspect",
    "explain": "inspect",
    "init": "starter",
    "list": "catalogue",
    "schema": "catalogue",
    "degrade": "degrade",
    "compare": "compare",
    "sweep": "sweep",
    "psf": "psf",
    "completion": "completion",
}


def _show_tracebacks(ctx: click.Context, param: click.Parameter, asked: bool) -> None:
    if asked:
        ctx.find_root().with_resource(debugging(True))


# Taken before the command's name, or among its own options.
DEBUG = click.Option(
    ["--debug"], is_flag=True, expose_value=False, is_eager=True, callback=_show_tracebacks, help="Show tracebacks."
)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        members = vars(import_module(f"restorecli.cli.{COMMANDS[cmd_name]}")).values()
        command = next(member for member in members if isinstance(member, click.Command) and member.name == cmd_name)
        if DEBUG not in command.params:
            command.params.append(DEBUG)
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> tuple[str | None, Any, list[str]]:
        name = args[0]
        if name not in COMMANDS and not name.startswith("-") and not ctx.resilient_parsing:
            from difflib import get_close_matches

            nearest = get_close_matches(name, COMMANDS, 1)
            cure = f"restore {nearest[0]}" if nearest else f"restore run {name}"
            ctx.fail(f"No such command '{name}'. Did you mean '{cure}'?")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with unwinding_on_signals():
                return super().invoke(ctx)
        except RestoreError as error:
            _fail(str(error) + when_debugging(error), SOME_FAILED if isinstance(error, PictureError) else BAD_REQUEST)
        except KeyboardInterrupt:
            click.echo("Interrupted.", err=True)
            sys.exit(INTERRUPTED)
        except BrokenPipeError:
            # Python flushes standard output as it exits, and would complain once more.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            sys.exit(PIPE_CLOSED)
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            _fail(f"{place}{error.strerror or error}.{when_debugging(error)}", SOME_FAILED)
        except MemoryError as error:
            _fail(
                "out of memory. Use a smaller picture, or `restore run` with --memory." + when_debugging(error),
                SOME_FAILED,
            )
        except (click.ClickException, click.exceptions.Exit, click.Abort):
            raise
        except Exception as error:
            _fail(internal_error(error) + when_debugging(error), SOME_FAILED)


def _fail(message: str, status: int) -> NoReturn:
    from restorecli.report.text import printable

    click.echo(printable(f"Error: {message}"), err=True)
    sys.exit(status)


@click.group(
    "restore",
    cls=Commands,
    params=[DEBUG],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="Exit status: 0 done, 1 some pictures failed, 2 bad recipe or usage, 130 interrupted.",
)
@click.version_option(__version__, prog_name="restore", message="%(prog)s %(version)s")
def main() -> None:
    """Deblur, denoise, inpaint and decompose folders of images.

    \b
      restore run denoise photos/ -o out
      restore run deblur photos/ -o out
      restore run recipe.yaml
    """
    # Collecting the libraries' objects at exit would take a tenth of a small run.
    atexit.register(gc.freeze)
    # A console that lacks a letter of a file name or formula shows an escape for it.
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
