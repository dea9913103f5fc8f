"""RTP/JPEG as the registry sees it: from packets to a video of whole frames."""

from collections.abc import Sequence
from fractions import Fraction

from blockmend.core.errors import UnreadableError
from blockmend.core.streams import Account, ChooseMethod, Saving, VideoMethod
from blockmend.formats.network.incoming import Incoming
from blockmend.formats.network.ordering import Tally
from blockmend.formats.network.rtp import CLOCK_RATE, RtpPacket
from blockmend.formats.rtp.packet import JPEG_PAYLOAD_TYPE, jpeg_packet

_TICK = Fraction(1, CLOCK_RATE)


def recognises(packets: Sequence[RtpPacket], encoding: str) -> bool:
    """By its own payload type; or under another, by a frame's start, or by all its packets."""
    if len(packets) > 1:
        return all(map(jpeg_packet, packets))
    found = jpeg_packet(packets[0])
    is_start = packets[0].payload.startswith(bytes(4))
    return found is not None and (packets[0].payload_type == JPEG_PAYLOAD_TYPE or is_start)


def rehearse(method: VideoMethod) -> None:
    from blockmend.formats.mjpeg.mending import mend_frames
    from blockmend.formats.rtp import reader
    from blockmend.formats.rtp.rehearsal import rehearsal

    frames = reader.read(rehearsal(), Tally(), look_ahead=True, max_pixels=2**20)
    for _ in mend_frames(frames, lambda: method):
        pass


def receive(
    incoming: Incoming, choose: ChooseMethod, saving: Saving, *, patient: bool, max_pixels: int
) -> Account:
    from blockmend.formats.mjpeg import sinks
    from blockmend.formats.mjpeg.mending import mend_frames
    from blockmend.formats.mjpeg.source import Stored
    from blockmend.formats.rtp import reader
    from blockmend.formats.video.masks import write_masks

    account, tally = Account(), incoming.tally
    frames = reader.read(
        incoming.datagrams,
        tally,
        look_ahead=patient,
        max_pixels=max_pixels,
        size=incoming.video.size,
    )
    with write_masks(saving, None, _TICK) as masks, sinks.opened(saving, _TICK) as sink:
        for frame in mend_frames(frames, choose):
            ticks = frame.source.place
            sink(frame.data, Stored(frame.data, pts=ticks))
            frame.enter(account, ticks / CLOCK_RATE)
            if saving.mask:
                masks(frame.mask, ticks)
        if not account.frames:
            raise UnreadableError(f"there were no RTP/JPEG packets, only {tally.ignored:,} others")
    return account
