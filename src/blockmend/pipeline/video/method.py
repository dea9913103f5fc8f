"""A method for video, in the form that readers call. It loads when a damaged frame is met."""

from collections.abc import Sequence
from dataclasses import dataclass

from blockmend.concealment.temporal import registry
from blockmend.core.streams import Drifting, Neighbour, Shot, ShotPlan
from blockmend.core.types import Array, Bools


@dataclass(frozen=True)
class Method:
    """The `VideoMethod` of that name."""

    name: str
    quick: bool = False
    """Trades a little quality for the pace of a live stream."""

    def __post_init__(self) -> None:
        registry.require(self.name)

    @property
    def looks_ahead(self) -> bool:
        return registry.looks_ahead(self.name)

    def fill_picture(
        self,
        image: Array,
        mask: Array,
        *,
        block: int | None = None,
        means: Array | None = None,
        preview: Array | None = None,
    ) -> Array:
        from blockmend.concealment.api import conceal

        method = registry.spatial_method(self.name)
        return conceal(image, mask, method=method, block=block, means=means, preview=preview)

    def fill_frame(
        self, pixels: Array, lost: Bools, previous: Neighbour | None, following: Neighbour | None
    ) -> Neighbour:
        from blockmend.concealment.temporal.frame import fill_frame

        return fill_frame(pixels, lost, previous, following, self.name, quick=self.quick)

    def plan_shot(self, time: float, lost: Bools, others: Sequence[Shot]) -> ShotPlan:
        from blockmend.concealment.temporal.shots import plan_shot

        return plan_shot(time, lost, others, self.name)

    def undo_drift(self, frames: Sequence[Drifting]) -> None:
        from blockmend.concealment.temporal.drift import undo_drift

        undo_drift(frames)
