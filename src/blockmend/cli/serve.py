"""`blockmend serve`."""

from typing import Annotated

import typer

from blockmend.cli import terminal


def serve(
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="The port; 0 picks a free one.")
    ] = 0,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the page's address.")
    ] = False,
) -> None:
    """Open a page on which to mend pictures, look at them and correct them.

    It runs on this computer alone, and needs no network. Ctrl-C stops it.
    """
    from blockmend.web.serving import opened

    with opened(port) as page:
        terminal.say(page.address)
        terminal.tell("blockmend: the page is at this address, for you alone; Ctrl-C stops it")
        page.run(browser=not no_browser)
