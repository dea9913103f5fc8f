"""Mend pictures that lost blocks on a bad link or a bad disk."""

import importlib
from typing import TYPE_CHECKING, Any

from blockmend.core.errors import BlockmendError

if TYPE_CHECKING:
    from blockmend.compression.api import compress, decompress
    from blockmend.concealment.api import conceal
    from blockmend.concealment.temporal.api import conceal_video
    from blockmend.pipeline.api import check, repair, repair_all

__all__ = [
    "BlockmendError",
    "check",
    "compress",
    "conceal",
    "conceal_video",
    "decompress",
    "repair",
    "repair_all",
]

# Loaded on first use, so that `blockmend --help` pays for neither NumPy nor Numba.
_HOMES = {
    "check": "blockmend.pipeline.api",
    "compress": "blockmend.compression.api",
    "conceal": "blockmend.concealment.api",
    "conceal_video": "blockmend.concealment.temporal.api",
    "decompress": "blockmend.compression.api",
    "repair": "blockmend.pipeline.api",
    "repair_all": "blockmend.pipeline.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'blockmend' has no attribute {name!r}")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return list(__all__)
