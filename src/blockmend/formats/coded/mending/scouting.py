"""Decodes the picture after a damaged one ahead of its turn, to see how it moves."""

from collections.abc import Sequence
from dataclasses import replace

from blockmend.core.streams import Shot
from blockmend.core.types import Floats
from blockmend.formats.coded.mending.frame import Frame
from blockmend.formats.coded.mending.units import Unit
from blockmend.formats.nal.decoder import Decoder
from blockmend.formats.nal.syntax import OPENING, StandIn, Syntax

MOST_REFERENCES = 4


def scout(
    syntax: Syntax, earlier: Sequence[Frame], damaged: Frame, motion: Floats | None, after: Unit
) -> Shot | None:
    """A decoder of its own gets stand-ins for the references, with our pixels in them."""
    unit = damaged.unit
    assert unit is not None
    if after.stand_in or after.is_intra or after.is_suspect or after.layout != unit.layout:
        return None
    frames = [
        f for f in earlier if f.unit and f.unit.is_reference and f.unit.order[0] == unit.order[0]
    ]
    decoder, like, orders = Decoder(syntax), after.slices[0], list[int]()
    held = (
        [decoder.decode(after.sets, syntax.stand_in(OPENING, like), unit.layout)]
        if like.number
        else []
    )
    for frame in (*frames[-MOST_REFERENCES:], damaged):
        own = frame.unit
        assert own is not None
        keeps = tuple(order - own.order[1] for order in orders)
        wanted = StandIn(own.order[1], own.number, own.is_idr, keeps=keeps)
        nals = syntax.stand_in(replace(wanted, is_brief=frame is not damaged), like, motion)
        if (
            picture := decoder.decode(after.sets, nals, unit.layout)
        ) is None or frame.layout != unit.layout:
            return None
        picture.paint(frame.planes)
        held.append(picture)
        orders.append(own.order[1])
    found = decoder.decode(after.sets, [one.nal for one in after.slices], after.layout)
    return Shot(found.planes, after.time or 0, after.layout.bits) if found else None
