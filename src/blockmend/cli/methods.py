"""`blockmend methods`."""

from blockmend.cli import options, terminal
from blockmend.concealment.registry import METHODS


def methods(as_json: options.Json = False) -> None:
    """List the ways to fill holes."""
    width = max(map(len, METHODS))
    for name, method in METHODS.items():
        if as_json:
            terminal.say_json({"method": name, "summary": method.summary})
        else:
            terminal.say(f"{name:<{width}}  {method.summary}")
