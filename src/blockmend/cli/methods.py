"""`blockmend methods`."""

from typing import Annotated

import typer

from blockmend.cli import options, terminal
from blockmend.concealment.registry import METHODS
from blockmend.concealment.temporal.registry import VIDEO_METHODS


def methods(
    video: Annotated[bool, typer.Option("--video", help="List those for video.")] = False,
    as_json: options.Json = False,
) -> None:
    """List the ways to fill holes."""
    summaries = {name: method.summary for name, method in METHODS.items()}
    if video:
        summaries = VIDEO_METHODS | {n: s for n, s in summaries.items() if n not in VIDEO_METHODS}
    width = max(map(len, summaries))
    for name, summary in summaries.items():
        if as_json:
            terminal.say_json({"method": name, "summary": summary})
        else:
            terminal.say(f"{name:<{width}}  {summary}")
