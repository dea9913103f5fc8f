"""Work that kills its process. It lies here so that worker processes can import it."""

import os

from blockmend.pipeline.batch.outcome import Outcome


def die_on_seven(entry):
    if entry.path.name == "7":
        os._exit(1)
    return [Outcome(entry.path, "intact")]


class FatalJob:
    def anchored(self):
        return die_on_seven
