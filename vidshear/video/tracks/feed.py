"""Feeds the other tracks' packets to the output, in step with the video."""

import collections
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction

import av
from av.packet import PacketSideData

from vidshear.errors import SettingsError
from vidshear.video.containers import Container
from vidshear.video.demuxing.demux import NEW_HEADER, Demuxer, packet_time, shift_packet
from vidshear.video.pyav import stream_of
from vidshear.video.times import Excerpt
from vidshear.video.tracks.audio import LONGEST_PRIMING
from vidshear.video.tracks.converters import Recoder
from vidshear.video.tracks.gaps import GapFiller

# Seconds by which a file's tracks may be stored apart; also how long a subtitle may have been showing.
_SLACK = 60
# An audio decoder needs the packet before to start cleanly. An edit list can hide that one.
_LEAD_IN = Fraction(1, 20)


class Feed:
    """Reads a file on its own, so it also serves when the video comes from stored segments.

    A pipe is read by the video's reader, which shows each packet to the feed.
    """

    def __init__(
        self,
        source: Demuxer,
        routes: Mapping[int, Recoder],
        excerpt: Excerpt,
        mux: Callable[[av.Packet], None],
        container: Container,
        *,
        may_seek: bool,
    ) -> None:
        self.source, self._routes, self._excerpt, self._mux = source, routes, excerpt, mux
        self._lead_in = _LEAD_IN if container.has_edit_lists else 0
        self._waiting: collections.deque[av.Packet] = collections.deque()
        self._read_to = excerpt.start - _SLACK
        self._begun: set[int] = set()
        self._last_dts: dict[Recoder, int] = {}
        self._next_time: dict[int, int] = {}
        self._missed_headers: dict[int, PacketSideData] = {}  # from before the excerpt
        sounds = [route for route in routes.values() if route.track.type == "audio"]
        self._fillers = {route: GapFiller(route.track) for route in sounds if container.playlist}
        self._written_to = Fraction(0)
        self._is_done = not routes
        if routes and may_seek and excerpt.start > _SLACK and not source.seek(excerpt.start - _SLACK):
            source.rewind()
        if routes and source.listener:
            raise SettingsError(
                "a pipe's audio and subtitles can go into only one file; save it to a file first, "
                "write a playlist, or give --audio none --subtitles none"
            )
        source.listener = self._take if routes else source.listener

    def write_until(self, seconds: Fraction) -> None:
        """Write what is due by that time of the output."""
        self._written_to, due = seconds, seconds + self._excerpt.start
        while not self.source.is_pipe and not self._is_done and self._read_to <= due:
            self._read_one()
        while self._waiting and (packet_time(self._waiting[0]) or 0) <= seconds:
            self._write(self._waiting.popleft())

    def finish(self) -> None:
        while self._waiting or not self._is_done:
            if self._waiting:
                self._write(self._waiting.popleft())
            else:
                self._read_one()
        for route in self._routes.values():
            self._write_recoded(route, None)
        for route, filler in self._fillers.items():
            self._put(route, filler.finish(self._written_to))

    def _read_one(self) -> None:
        end, slack = self._excerpt.end, 2 if self.source.is_pipe else _SLACK
        is_at_end = next(self.source.packets(), None) is None
        self._is_done = is_at_end or (end is not None and self._read_to > end + slack)

    def _take(self, packet: av.Packet) -> None:
        index = stream_of(packet).index
        if index == self.source.video.index:
            self._read_to = packet_time(packet) or self._read_to
        if index not in self._routes or (packet.is_discard and self._is_hidden(packet)):
            return
        if packet.pts is None:
            packet.pts = self._next_time.get(index, 0) if packet.dts is None else packet.dts
        self._next_time[index] = packet.pts + (packet.duration or 0)
        if self._excerpt.is_whole or self._fit_into_excerpt(packet):
            if (header := self._missed_headers.pop(index, None)) and not packet.has_sidedata(NEW_HEADER):
                packet.set_sidedata(header)
            self._waiting.append(packet)
        elif packet.has_sidedata(NEW_HEADER):
            self._missed_headers[index] = packet.get_sidedata(NEW_HEADER)

    def _is_hidden(self, packet: av.Packet) -> bool:
        """Audio that the input's edit list cuts out, except for priming and what the output hides too."""
        time, is_audio = packet_time(packet) or 0, stream_of(packet).type == "audio"
        return is_audio and (time >= 0 or (time < -LONGEST_PRIMING and not self._lead_in))

    def _fit_into_excerpt(self, packet: av.Packet) -> bool:
        excerpt, unit, kind = self._excerpt, packet.time_base, stream_of(packet).type
        begins = (packet.pts or 0) * unit
        ends = begins + (packet.duration or 0) * unit
        if kind == "subtitle" and ends > begins:
            if not (span := excerpt.clip(begins, ends)):
                return False
            packet.pts = packet.dts = round(span[0] / unit)
            packet.duration = round((span[1] - span[0]) / unit)
            return True
        if excerpt.end is not None and (packet_time(packet) or 0) >= excerpt.end:
            return False
        if excerpt.start:
            if kind == "video" and packet.is_keyframe and begins >= excerpt.start:
                self._begun.add(stream_of(packet).index)
            if kind == "video" and stream_of(packet).index not in self._begun:
                return False
            # Without an edit list, audio from before zero would shift the whole file.
            is_lead_in = kind == "audio" and self._lead_in and ends > excerpt.start - self._lead_in
            if begins < excerpt.start and not is_lead_in:
                return False
        shift_packet(packet, -excerpt.start)
        return True

    def _write(self, packet: av.Packet) -> None:
        self._write_recoded(self._routes[stream_of(packet).index], packet)

    def _write_recoded(self, route: Recoder, old: av.Packet | None) -> None:
        filler = self._fillers.get(route)
        for packet in route(old):
            self._put(route, filler(packet) if filler else (packet,))

    def _put(self, route: Recoder, packets: Iterable[av.Packet]) -> None:
        track = route.track
        for packet in packets:
            packet.stream = track
            assert track.time_base is not None
            packet.rescale_ts(av.AVRational(track.time_base.numerator, track.time_base.denominator))
            last = self._last_dts.get(route)
            if packet.dts is not None:
                # Muxers refuse a time that does not rise. Matroska lets subtitles begin together.
                must_rise = track.type != "subtitle" or bool(self._lead_in)
                least = packet.dts if last is None else last + must_rise
                packet.dts = self._last_dts[route] = max(packet.dts, least)
                packet.pts = packet.dts if packet.pts is None else max(packet.pts, packet.dts)
            self._mux(packet)
