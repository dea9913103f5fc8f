"""SSDV, in which balloons and small satellites send a JPEG scan as numbered packets.

The first MCU that begins in a packet is its *entry*: decoding can start afresh there, so a lost
packet costs only its own MCUs, and their places are known exactly.
"""
