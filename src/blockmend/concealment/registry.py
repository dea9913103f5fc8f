"""Every concealment method by name. Importing this loads none of them."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from blockmend.core.errors import ArgumentError


@dataclass(frozen=True)
class Method:
    """Where a method lives, and the line that `blockmend methods` shows for it."""

    module: str
    summary: str
    function: str = "fill"

    def load(self) -> Callable[..., Any]:
        """The method: `fill(damaged, *, named parameters)` returns float32 (H, W, C)."""
        module = importlib.import_module(f"blockmend.concealment.{self.module}")
        fill: Callable[..., Any] = getattr(module, self.function)
        return fill


METHODS = {
    "auto": Method("fast", "The default"),
    "fast": Method("fast", "Carries edges through a hole, with no network"),
}


def find(name: str) -> Method:
    """The method of that name."""
    if name not in METHODS:
        raise ArgumentError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]
