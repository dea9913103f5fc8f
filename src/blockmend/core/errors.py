"""The errors that blockmend raises on purpose. Each message is one line."""


class BlockmendError(Exception):
    """Base of every error that blockmend raises on purpose."""


class ArgumentError(BlockmendError, ValueError):
    """An array, mask or option cannot be used."""


class UnreadableError(BlockmendError, ValueError):
    """A file is no picture, or has nothing left to recover."""


class LimitError(BlockmendError, ValueError):
    """The input is past a stated limit."""


class FileError(BlockmendError, OSError):
    """A file could not be read or written."""
