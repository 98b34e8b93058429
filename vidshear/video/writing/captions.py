"""Puts closed captions into coded H.264 or HEVC. PyAV cannot hand them to the encoder with a frame."""

import re

import av

_ATSC_MARK = b"\xb5\x00\x31GA94\x03"
_MOST_TRIPLETS = 31
_REGISTERED_USER_DATA = 4


def with_captions(packet: av.Packet, triplets: bytes, sei_header: bytes, slice_start: bytes) -> av.Packet:
    """`slice_start` is a pattern for the first byte of a unit that holds picture data."""
    data, units = bytes(packet), b""
    for at in range(0, len(triplets), 3 * _MOST_TRIPLETS):
        part = triplets[at : at + 3 * _MOST_TRIPLETS]
        payload = _ATSC_MARK + bytes([0x40 | len(part) // 3, 0xFF]) + part + b"\xff"
        message = bytes([_REGISTERED_USER_DATA, len(payload)]) + payload + b"\x80"
        units += b"\0\0\0\1" + sei_header + re.sub(b"\0\0(?=[\0-\3])", b"\0\0\3", message)
    if not (first_slice := re.search(b"\0?\0\0\1" + slice_start, data)):
        return packet
    new: av.Packet = av.Packet(data[: first_slice.start()] + units + data[first_slice.start() :])
    new.pts, new.dts, new.is_keyframe = packet.pts, packet.dts, packet.is_keyframe
    return new
