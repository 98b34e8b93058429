"""A coded video track that waits in a file of its own until it is muxed, and can be decoded meanwhile."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import av

from vidshear.video.codecs import codec_for
from vidshear.video.headers.banner import header_bytes, without_banner
from vidshear.video.pixels import Frame, planes_of
from vidshear.video.pyav import video_context, with_data
from vidshear.video.writing.encoder import Encoder
from vidshear.video.writing.format import OutputFormat
from vidshear.video.writing.packet_file import PacketFile, PacketFileWriter


@dataclass(frozen=True)
class StoredTrack:
    path: Path
    form: OutputFormat
    cpus: int  # the encoder's

    def write(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yields each frame as a player will decode it: in order, but some frames late."""
        encoder = Encoder(self.form, self.cpus)
        header = encoder.context.extradata or b""

        def coded() -> Iterator[av.Packet]:
            for frame in frames:
                yield from encoder.encode(frame)
            yield from encoder.flush()

        def stored() -> Iterator[av.Packet]:
            with open(self.path, "wb") as file:
                writer, size = PacketFileWriter(file, header), 0
                for packet in map(_without_banner, coded()):
                    writer.write([packet])
                    size += packet.size + (0 if size else header_bytes(header, bytes(packet)))
                    yield packet
                writer.finish({"bytes": size})

        return self._decoded(header, stored())

    def coded_bytes(self) -> int:
        """With the codec's header, but without any container's overhead."""
        return PacketFile(self.path).notes["bytes"]

    def packets(self) -> Iterator[av.Packet]:
        return PacketFile(self.path).packets(self.form.time_base)

    def _decoded(self, header: bytes, packets: Iterator[av.Packet]) -> Iterator[Frame]:
        picture, decoder = self.form.picture, video_context(_decoder_for(self.form.codec), "r")
        decoder.extradata, (decoder.width, decoder.height) = header, picture.size
        for packet in itertools.chain(packets, [None]):
            for frame in decoder.decode(packet):
                planes = planes_of(frame)[: len(picture.plane_sizes)]
                yield Frame(planes, picture, frame.pts or 0, frame.duration)


def _without_banner(packet: av.Packet) -> av.Packet:
    if not packet.is_keyframe or len(data := without_banner(bytes(packet))) == packet.size:
        return packet
    return with_data(packet, data)


def _decoder_for(codec: str) -> str:
    """FFmpeg's own AV1 decoder needs hardware."""
    name = av.Codec(codec_for(codec).encoder, "w").canonical_name
    return "libdav1d" if name == "av1" else name
