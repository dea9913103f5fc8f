"""Saving, for the commands that write one output and perhaps a map of it."""

from pathlib import Path

from blockmend.cli import terminal
from blockmend.core.errors import ArgumentError, naming
from blockmend.formats.atomic import require_writable
from blockmend.formats.raster.encode import encode, require_suffix
from blockmend.formats.raster.picture import Raster


def require_outputs(source: Path, output: Path, map_out: Path | None, force: bool) -> None:
    """Refuse names that cannot be written, before any work is done."""
    require_writable(output, force=force, inputs=[source])
    if map_out:
        with naming(map_out):
            if map_out.resolve() == output.resolve():
                raise ArgumentError("cannot be both outputs")
            require_suffix(map_out.suffix)
        require_writable(map_out, force=force, inputs=[source])


def encoded(picture: Raster, target: Path) -> bytes:
    """The file for that name. What its format cannot hold is said on standard error."""
    with naming(target):
        data, findings = encode(picture, target.suffix)
    for finding in findings:
        terminal.tell(f"{target}: {finding}")
    return data
