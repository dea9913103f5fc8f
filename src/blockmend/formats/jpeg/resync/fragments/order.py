"""Which fragments of a scan belong to the picture, and in what order."""

from collections.abc import Iterable
from dataclasses import dataclass

from blockmend.formats.jpeg.resync.evidence.guide import Likeness
from blockmend.formats.jpeg.resync.fragments import breaks, strangers
from blockmend.formats.jpeg.resync.fragments.chains import Chain, ends_scan, link
from blockmend.formats.jpeg.resync.model.scan import Evidence
from blockmend.formats.jpeg.resync.params import FRAGMENTS, SEARCH


@dataclass(frozen=True)
class Order:
    """Spans of a sequence's MCUs."""

    kept: tuple[range, ...]
    """In the order of the picture. Fragments that follow one another in the file too are one."""
    foreign: tuple[range, ...] = ()
    gaps: tuple[int, ...] = ()
    """The MCUs before which some of the picture seems to be lost."""
    faults: int = 0
    """About how many the kept fragments have: one for each break, and each row that misfits."""

    @property
    def moves(self) -> bool:
        """Whether it differs from the order of the file."""
        return list(self.kept) != sorted(self.kept, key=lambda span: span.start)


def find_order(evidence: Evidence, previews: Iterable[Likeness] = ()) -> Order:
    """Cut a sequence into fragments, chain those that touch, and drop what is another picture's."""
    if evidence.coding.coefficients == 1 or len(evidence) < 2 * evidence.columns:
        return Order((range(len(evidence)),))
    fragments = breaks.find_fragments(evidence)
    junk = [one for one in fragments[1:] if strangers.is_junk(evidence, one)]
    faults = sum(_faults_in(evidence, one) for one in fragments if one not in junk)
    if faults > most_faults(evidence):
        # With so many, fragments are too short to be told from strangers.
        return Order((range(len(evidence)),), tuple(junk), faults=faults)
    head, *rest = chains = _with_last_row(evidence, link(evidence, fragments, junk))
    coherent = [chain for chain in rest if strangers.is_coherent(evidence, chain.fragments)]
    unsure = [c for c in rest if c not in coherent and max(c.fragments, key=len) not in junk]
    if ends_scan(evidence, head) and abs(len(head) - evidence.total) < evidence.columns:
        kept = [head]
    elif coherent and (places := strangers.by_preview(evidence, [head, *coherent], previews)):
        # A chain with no place of its own stays behind the one that it follows in the file.
        for before, chain in zip(chains, rest, strict=False):
            if chain in unsure and (
                before in places or len(chain) > FRAGMENTS.other_width_rows * evidence.columns
            ):
                earlier = (places[c] for c in chains[: chains.index(chain)][::-1] if c in places)
                places[chain] = next(earlier, 0)
        kept = sorted(places, key=lambda chain: (places[chain], chain.start))
    else:
        counted = [head] * strangers.is_coherent(evidence, head.fragments) + coherent
        spare = evidence.total - sum(map(len, counted))
        believed = strangers.by_neighbours(evidence, [head, *coherent], spare)
        kept = [chain for chain in chains if chain in believed or chain in unsure]
    foreign = sorted((chain for chain in chains if chain not in kept), key=lambda one: one.start)
    gaps = tuple(chain.start for chain in kept[1:] if chain in coherent)
    return Order(_merged(kept), _merged(foreign), gaps, faults)


def most_faults(evidence: Evidence) -> int:
    """How many there is time to search for. A large picture is allowed more."""
    return max(SEARCH.most_faults, evidence.total // SEARCH.mcus_per_fault)


def _with_last_row(evidence: Evidence, chains: list[Chain]) -> list[Chain]:
    """The last row is part padding, which some cameras fill with what fits nothing."""
    last = chains[-1]
    is_padded = ends_scan(evidence, last) and len(last) <= evidence.columns + FRAGMENTS.most_gap
    return [
        chain.followed_by(last, 0) if is_padded and chain.stop == last.start else chain
        for chain in chains
        if chain is not last or not (is_padded and any(c.stop == last.start for c in chains))
    ]


def _faults_in(evidence: Evidence, fragment: range) -> int:
    """One for its start, and about two for each row if its rows do not fit."""
    rows = len(fragment) // evidence.columns
    return 1 if rows < 2 or strangers.is_coherent(evidence, [fragment]) else 2 * rows


def _merged(chains: list[Chain]) -> tuple[range, ...]:
    spans: list[range] = []
    for fragment in (fragment for chain in chains for fragment in chain.fragments):
        if spans and spans[-1].stop == fragment.start:
            fragment = range(spans.pop().start, fragment.stop)
        spans.append(fragment)
    return tuple(spans)
