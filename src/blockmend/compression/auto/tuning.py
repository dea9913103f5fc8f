"""The sender's constants. A reader needs none of them, so any release may change them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    """Weights are beside 1 for plain squared error in luma."""

    near: float = 2.5
    """The added weight of luma errors in a flat block."""
    near_knee: float = 60.0
    """The local variance that halves it."""
    far: float = 32.0
    """The same for errors that show at a distance."""
    far_knee: float = 60.0
    far_band: float = 1.55
    """The frequency, in half cycles a block, of which half shows at a distance."""
    far_slope: float = 3.0
    levelling: float = 0.75
    """At 1, a busy picture and a calm one get the same mean weights."""
    blue: float = 0.6
    red: float = 0.55
    blue_far: float = 3.0
    red_far: float = 2.7
    chroma_knee: float = 40.0
    chroma_band: float = 1.0
    bit_price: float = 0.068
    """The squared error, in squared steps, that one bit is worth."""
    dc_step: float = 0.68
    reliance: float = 0.8
    """The share of the receiver's correction that the sender counts on."""
    withholding: float = 1.6
    """How much dearer bits are in a trial file, so that it shows what the receiver can infer."""
    sharpening: float = 1.3
    """Of halved chroma, against the blur with which a viewer enlarges it."""


DEFAULT_TUNING = Tuning()
# Links drop the record, so less is left to the receiver. Fitted on Kodak 3, 7, 14 and 20.
BASELINE_TUNING = Tuning(bit_price=0.06, dc_step=0.85, reliance=0.4)
