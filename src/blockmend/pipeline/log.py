"""What the library says through `logging`. It stays silent until a program sets logging up."""

import logging

from blockmend.core.text import plain
from blockmend.core.types import Received

logger = logging.getLogger("blockmend")
logger.addHandler(logging.NullHandler())


def log_picture(name: object, received: Received, level: int = logging.INFO) -> None:
    """One record for a picture: at `level` if it is damaged, or else for debugging."""
    level = level if received.status == "damaged" else logging.DEBUG
    if logger.isEnabledFor(level):
        account = "".join(f" [{finding}]" for finding in received.findings)
        logger.log(level, "%s: %s%s", plain(name or "<bytes>"), received.status, plain(account))
