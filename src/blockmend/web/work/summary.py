"""All that the page needs to know of one repaired picture, as JSON."""

import base64
from typing import Any

import numpy as np

from blockmend.core.arrangement import Board
from blockmend.core.text import plain
from blockmend.formats.raster.masks import orientation
from blockmend.pipeline import full_views
from blockmend.pipeline.corrections import arranging
from blockmend.pipeline.corrections.edits import Edits, as_json
from blockmend.pipeline.corrections.painting import pixel_board
from blockmend.pipeline.result import Result
from blockmend.web.work import verdicts
from blockmend.web.work.order import Inputs

MOST_FINDINGS = 200


def summary_of(result: Result, board: Board | None, edits: Edits, inputs: Inputs) -> dict[str, Any]:
    """`board` is that of the picture before its corrections, if its blocks can be moved."""
    invented, adjusted = (
        int(np.count_nonzero(mask)) / mask.size for mask in (result.mask, result.adjusted)
    )
    marks, cell = full_views.marks(result)
    findings = [plain(finding) for finding in result.findings[:MOST_FINDINGS]]
    if (more := len(result.findings) - MOST_FINDINGS) > 0:
        findings.append(f"and {more:,} more")
    grid = board or pixel_board(result.mask.shape)
    return {
        "isDamaged": result.status == "damaged",
        "verdict": verdicts.of_result(result, invented, adjusted, inputs.reference is not None),
        "findings": findings,
        "format": result.format,
        "size": result.mask.shape[::-1],
        "orientation": orientation(result.metadata),
        "hasHoles": bool(invented),
        "marks": base64.b64encode(marks).decode(),
        "cell": cell,
        "edits": as_json(edits) | {"layout": arranging.layout_of(grid)},
        "board": {
            "canMove": board is not None,
            "hasColour": grid.has_colour,
            "lacksHeader": any(finding.kind == "header" for finding in result.findings),
            "block": grid.block,
            "count": len(grid.kept),
            "parts": arranging.parts(grid, edits),
            "runs": arranging.runs(arranging.arrange(grid, edits).sources),
        },
    }
