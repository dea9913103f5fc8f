"""H.264 and HEVC over RTP, as the registry sees them."""

import contextlib
import importlib.util
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from blockmend.core.streams import Account, ChooseMethod, Saving, Shot, VideoMethod
from blockmend.formats.coded import output
from blockmend.formats.coded.sources import rtp
from blockmend.formats.coded.sources.sound import RtpSound
from blockmend.formats.coded.stream import Stream
from blockmend.formats.nal.codecs import codec_of
from blockmend.formats.network.incoming import Incoming
from blockmend.formats.network.ordering import in_order
from blockmend.formats.network.rtp import FIRST_DYNAMIC_TYPE, RtpPacket, parse
from blockmend.formats.video.library import pyav
from blockmend.formats.video.writing import Origin

# A frame is sent at most this long before those that are shown before it.
REORDERING_SECONDS = 2.0


def recognises(packets: Sequence[RtpPacket], encoding: str) -> bool:
    """By a sequence parameter set, without which nothing could be decoded anyway."""
    codec = rtp.CODECS[encoding]
    dynamic = (one for one in packets if one.payload_type >= FIRST_DYNAMIC_TYPE)
    return codec_of(unit for one in dynamic for unit in rtp.units_in(one.payload, codec)) == codec


def rehearse(method: VideoMethod) -> None:
    if importlib.util.find_spec("av") is None:
        return
    y, x = np.indices((64, 64))
    waves = (
        (128 + 60 * np.sin(y / 5) + 40 * np.cos((x + n) / 4)).astype(np.uint8) for n in range(4)
    )
    shots = [
        Shot([luma, *(luma[::2, ::2].copy() for _ in "uv")], n, 8) for n, luma in enumerate(waves)
    ]
    lost = y[:8, :8] < 4
    for others in (shots[:2], []):
        method.plan_shot(2, lost, others).fill(shots[2], lambda: shots[3])


def receive(
    incoming: Incoming, choose: ChooseMethod, saving: Saving, *, patient: bool, max_pixels: int
) -> Account:
    pyav()
    codec, clock = rtp.CODECS[incoming.video.encoding], rtp.Clock()
    suffix = ".ts" if saving.pipe else saving.output.suffix.lower()
    kind = None if saving.is_folder and not saving.pipe else output.kind_for(suffix, codec)
    ordered = in_order(_packets(incoming), incoming.tally, REORDERING_SECONDS)
    pieces = itertools.chain(rtp.described_sets(incoming.video), rtp.read(ordered, codec, clock))
    stream, sound = Stream(pieces, codec, choose, max_pixels=max_pixels), RtpSound(incoming, clock)
    stream.account.notes += sound.notes
    with contextlib.closing(stream):
        return output.save(stream, saving, kind, Origin(), sound)


def _packets(incoming: Incoming) -> Iterator[RtpPacket | None]:
    wanted = incoming.video.payload_type
    for datagram in incoming.datagrams:
        packet = datagram and parse(datagram)
        if datagram is None or (packet and packet.payload_type == wanted):
            yield packet
        else:
            incoming.tally.ignored += 1
