"""The flags with which an output meets a specification. The main command and `batch` share them."""

from typing import Any

DELIVERY_FLAGS: dict[str, dict[str, Any]] = {
    "bitrate": {"metavar": "RATE,...", "help": "The video's mean rate, such as 3M, in place of --crf."},
    "two-pass": {"is_flag": True, "help": "Meet --bitrate within 3%. Each frame is still upscaled once."},
    "max-bitrate": {"metavar": "RATE,...", "help": "A cap, with a buffer of two seconds."},
    "keyframes": {
        "metavar": "SECONDS",
        "help": "A key frame this often, and nowhere else.  [default: 2 in .m3u8 and .mpd]",
    },
    "fps": {"metavar": "N,...", "help": "A constant frame rate, by dropping and repeating frames."},
    "sdr": {"is_flag": True, "help": "Convert HDR (PQ or HLG) to BT.709."},
    "audio": {
        "metavar": "TRACKS",
        "help": "Keep all, none, or those named by language or by number from 1: eng,3.  [default: all]",
    },
    "subtitles": {"metavar": "TRACKS", "help": "The same for subtitles."},
    "audio-codec": {
        "metavar": "NAME",
        "help": "Convert the audio to aac, opus, mp3, ac3, eac3, flac, alac or pcm.",
    },
    "audio-bitrate": {"metavar": "RATE", "help": "Convert each audio track at this rate, such as 128k."},
    "audio-channels": {
        "type": int,
        "metavar": "N",
        "help": "Mix down each track that has more; 2 is stereo.",
    },
}
