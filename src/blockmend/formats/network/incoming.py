"""Picks the video and its sound out of whatever arrives."""

import itertools
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from blockmend.core.errors import UnreadableError
from blockmend.formats import registry
from blockmend.formats.network.ordering import Tally
from blockmend.formats.network.rtp import Datagram, RtpPacket, parse
from blockmend.formats.network.sdp import Medium, Session

# So many datagrams are kept while none has shown what it carries.
MOST_UNKNOWN = 8192
MOST_SOUND_PACKETS = 4096


@dataclass
class Incoming:
    """One RTP stream of video, from its start."""

    video: Medium
    datagrams: Iterable[Datagram | None]
    """As they came. A `None` means that the line has gone quiet."""
    tally: Tally = field(default_factory=Tally)
    sound: Medium | None = None
    sound_packets: deque[RtpPacket] = field(
        default_factory=lambda: deque(maxlen=MOST_SOUND_PACKETS)
    )
    """Those that have come so far."""


def tune_in(
    datagrams: Iterable[Datagram | None], described: Callable[[], Session | None]
) -> Incoming:
    """Wait for the first video. With no description, its packets must say what they carry."""
    rest, tally = iter(datagrams), Tally()
    early: deque[Datagram] = deque(maxlen=MOST_UNKNOWN)
    seen, session = 0, None
    for datagram in filter(None, rest):
        early.append(datagram)
        seen += 1
        if (packet := parse(datagram)) and (session := _session(packet, datagram, described())):
            break
    else:
        session = _by_majority(early)
    if session is None:
        others = f", only {seen:,} others" if seen else ""
        raise UnreadableError(
            f"there were no RTP packets of {', '.join(registry.PAYLOADS)}{others}"
        )
    tally.ignored = seen - len(early)
    incoming = Incoming(session.video, (), tally, session.sound)
    incoming.datagrams = _without_sound(itertools.chain(early, rest), incoming)
    return incoming


def _session(packet: RtpPacket, datagram: Datagram, described: Session | None) -> Session | None:
    if described:
        return None if _is_sound(datagram, described.video, described.sound) else described
    encoding = registry.payload_of([packet])
    return Session(Medium(encoding, packet.payload_type)) if encoding else None


def _by_majority(datagrams: Iterable[Datagram]) -> Session | None:
    """For a stream of which no single packet was telling."""
    streams = defaultdict(list)
    for packet in filter(None, map(parse, datagrams)):
        streams[packet.sender, packet.payload_type].append(packet)
    for packets in sorted(streams.values(), key=len, reverse=True):
        if encoding := registry.payload_of(packets):
            return Session(Medium(encoding, packets[0].payload_type))
    return None


def _is_sound(datagram: Datagram, video: Medium, sound: Medium | None) -> bool:
    if sound is None or len(datagram.data) < 2 or datagram.data[1] & 0x7F != sound.payload_type:
        return False
    return sound.payload_type != video.payload_type or datagram.port == sound.port != video.port


def _without_sound(
    datagrams: Iterable[Datagram | None], incoming: Incoming
) -> Iterator[Datagram | None]:
    for datagram in datagrams:
        if datagram is None or not _is_sound(datagram, incoming.video, incoming.sound):
            yield datagram
        elif packet := parse(datagram):
            incoming.sound_packets.append(packet)
