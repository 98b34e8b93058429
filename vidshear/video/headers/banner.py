"""The text in which x264 and x265 list their settings. No decoder needs it, so it counts in no rate."""

import re

# An SEI unit of H.264 or HEVC with unregistered data: its length, and then the encoder's identifier.
_BANNER = re.compile(
    rb"(?:\x06|\x4e\x01)\x05(\xff*[^\xff])(?=%b|%b)"
    % (
        re.escape(bytes.fromhex("dc45e9bde6d948b7962cd820d923eeef")),
        re.escape(bytes.fromhex("2ca2de09b51747dbbb55a4fe7fc2fc4e")),
    )
)


def without_banner(data: bytes) -> bytes:
    """Each of its units follows a start code, or a length of four bytes."""
    kept, position = [], 0
    for match in _BANNER.finditer(data):
        before = data[max(match.start() - 4, 0) : match.start()]
        has_short_code = before.endswith(b"\0\0\1") and before != b"\0\0\0\1"
        kept.append(data[position : match.start() - (3 if has_short_code else len(before))])
        position = match.end() + sum(match[1]) + 1  # the unit ends with a stop bit
    return b"".join([*kept, data[position:]])


def header_bytes(header: bytes, first_packet: bytes) -> int:
    """What a codec's header adds to its packets. AV1 and others repeat it in the first."""
    return 0 if header in first_packet else len(without_banner(header))
