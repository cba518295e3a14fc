"""The entry point: finds the subcommands, and turns errors into messages and exit codes."""

import os
import pkgutil
import sys
from importlib import import_module

import click

from ..core.errors import DriftscopeError
from . import commands
from .lean import collect_seldom, share_one_allocator, skip_last_collection, switch_threads_often

BAD_INPUT = 2


class Commands(click.Group):
    """A command's module is imported only when it is called."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command
        command.name = cmd_name
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except DriftscopeError as error:
            from .console import err, printable

            err.print("Error: " + "\n".join(map(printable, str(error).split("\n"))), style="red")
            ctx.exit(BAD_INPUT)
        except KeyboardInterrupt:
            click.echo("\nInterrupted. What was stored is whole, and the next run goes on from there.", err=True)
            ctx.exit(130)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120})
@click.version_option(package_name="driftscope")
def driftscope() -> None:
    """Find out when your data drifted, where and why, and repair the model.

    Start with `driftscope demo`. Exit codes: 0 done,
    1 a fault of ours, 2 bad input or usage, 3 with --fail-on or --fail-on-drift.
    """


def main() -> None:
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    collect_seldom()
    share_one_allocator()
    switch_threads_often()
    try:
        driftscope(prog_name="driftscope")
    finally:
        skip_last_collection()
