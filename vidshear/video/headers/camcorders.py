"""Finds the recording date that DV and AVCHD keep inside the video, where a new encode would lose it."""

import datetime

_MDPM = bytes.fromhex("17ee8c60f84d11d98cd60800200c9a66") + b"MDPM"
_DIF_BLOCK, _VAUX_BLOCKS, _SEQUENCE_BLOCKS = 80, (3, 4, 5), 150
_HEAD_BYTES = 1 << 15


def recording_date(codec: str, packet: memoryview) -> str | None:
    """By the camera's clock, in ISO 8601: with the offset from UTC only where the camera states it."""
    head = bytes(packet[:_HEAD_BYTES])
    try:
        digits, zone = {"dvvideo": _of_dv, "h264": _of_avchd}[codec](head)
        return datetime.datetime.strptime(digits, "%Y%m%d%H%M%S").replace(tzinfo=zone).isoformat()
    except (KeyError, IndexError, ValueError):  # none, or a clock that was never set
        return None


def _of_dv(head: bytes) -> tuple[str, None]:
    """DV has a field for the time zone, but camcorders seldom fill it in."""
    blocks = (block + _SEQUENCE_BLOCKS * sequence for sequence in (0, 1) for block in _VAUX_BLOCKS)
    starts = (block * _DIF_BLOCK + 3 + 5 * pack for block in blocks for pack in range(15))
    packs = {head[at]: head[at + 2 : at + 5] for at in starts}
    (day, month, year), (second, minute, hour) = packs[0x62], packs[0x63]
    century = 0x19 if year >= 0x75 else 0x20
    digits = bytes([century, year, month & 0x1F, day & 0x3F, hour & 0x3F, minute & 0x7F, second & 0x7F])
    return digits.hex(), None


def _of_avchd(head: bytes) -> tuple[str, datetime.timezone | None]:
    data = head.replace(b"\0\0\3", b"\0\0").partition(_MDPM)[2]
    entries = {data[at]: data[at + 1 : at + 5] for at in range(1, 5 * data[0], 5)}
    code = entries[0x18][0]  # a sign, and five bits that count half hours; all are set if it is unknown
    offset = datetime.timedelta(minutes=(-30 if code & 0x20 else 30) * (code & 0x1F))
    zone = datetime.timezone(offset) if abs(offset) <= datetime.timedelta(hours=14) else None
    return (entries[0x18][1:] + entries[0x19]).hex(), zone
