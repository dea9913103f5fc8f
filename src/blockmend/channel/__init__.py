"""Repeatable damage: masks of lost blocks, and faults in the bytes of a file."""

from blockmend.channel.faults import cut_tail, drop_packets, flip_bits, zero_stretches
from blockmend.channel.patterns import loss_mask

__all__ = ["cut_tail", "drop_packets", "flip_bits", "loss_mask", "zero_stretches"]
