"""The least that a disk or a card loses at a time."""

SECTOR_BYTES = 512
