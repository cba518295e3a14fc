"""`driftscope view`: the viewer."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ...core.errors import SettingsError
from ..options import at_revision, rev_option, segment_option, store_argument

if TYPE_CHECKING:
    from ...viewer.access import Access
    from ...viewer.app import Site

PASSWORD_VARIABLE = "DRIFTSCOPE_VIEWER_PASSWORD"
FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


@click.command("view")
@store_argument
@click.option(
    "--port", type=click.IntRange(0, 65535), metavar="N", help="Default: 5006, or a free port if that is taken."
)
@click.option(
    "--open/--no-open", "browse", default=None, help="Open a browser. Default: when run on a desktop's terminal."
)
@segment_option
@rev_option
@click.option("--read-only", is_flag=True, help="Let nobody keep decisions from the page.")
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option(
    "--allow-host", "names", multiple=True, metavar="NAME", help="A host name that people reach the viewer by."
)
@click.option("--password-file", type=FILE, help=f"Ask for the password in this file, or in ${PASSWORD_VARIABLE}.")
@click.option("--auth-module", type=FILE, help="A Bokeh authentication module, for your own sign-in.")
def command(
    store: Path,
    port: int | None,
    browse: bool | None,
    segment: str | None,
    rev: str | None,
    read_only: bool,
    host: str,
    names: tuple[str, ...],
    password_file: Path | None,
    auth_module: Path | None,
) -> None:
    """Explore a store in the browser.

    The viewer listens on loopback. Where other machines can reach it, it is read-only unless it asks people to sign in.
    """
    import asyncio

    from ...core.store.segments import choose_segment
    from ...viewer.access import Access
    from ...viewer.app import Site

    access = Access(host, names, _password(password_file), auth_module, read_only or rev is not None)
    with at_revision(store, rev) as path:
        name = " · ".join(filter(None, [store.resolve().name, segment, rev]))
        chosen = path if segment is None else choose_segment(path, segment)
        site = Site(chosen, name, access.why_read_only, live=rev is None)
        asyncio.run(_serve(site, access, port, _on_desktop() if browse is None else browse))


def _password(file: Path | None) -> str | None:
    if file is None:
        return os.environ.get(PASSWORD_VARIABLE) or None
    lines = file.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    if not lines or not lines[0].strip():
        raise SettingsError(f"{file} holds no password. Put one on its first line.")
    return lines[0]


def _on_desktop() -> bool:
    """Without a display, Python would open a text browser in this very terminal."""
    display = sys.platform != "linux" or bool({"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys())
    return display and sys.stdout.isatty()


async def _serve(site: "Site", access: "Access", port: int | None, browse: bool) -> None:
    """Serve until an interrupt or a SIGTERM, either of which is the normal way to end."""
    import asyncio
    import signal
    import threading
    import webbrowser

    from ...viewer.server import ViewerServer

    server = ViewerServer(site, access, port)
    server.start()
    loop, stopped = asyncio.get_running_loop(), asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopped.set))
    click.echo(f"The viewer is at {server.url}")
    click.echo(" ".join(filter(None, [site.why_read_only, "Ctrl+C stops it."])), err=True)
    if browse:
        threading.Thread(target=webbrowser.open, args=(server.url,), daemon=True).start()
    await stopped.wait()
    await server.stop()
