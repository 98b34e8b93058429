"""Codes with an outside encoder and decoder, such as a reference codec. No shell runs their commands."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from vidshear.errors import InputError, SettingsError
from vidshear.lab.bench.scaling import Planes
from vidshear.lab.bench.tracks import Destination
from vidshear.lab.inputs import checksum, spool, spooled
from vidshear.pipeline.sizes import format_size
from vidshear.video.codecs import Encoding
from vidshear.video.containers import CONTAINERS
from vidshear.video.headers.banner import without_banner
from vidshear.video.input_options import AS_CODED, RawFormat
from vidshear.video.pixels import Frame, Layout
from vidshear.video.reading.probe import VideoInfo
from vidshear.video.reading.reader import VideoReader
from vidshear.video.writing.format import OutputFormat, choose_format
from vidshear.video.writing.writer import VideoWriter

T = TypeVar("T")
Template = str | Sequence[str | os.PathLike[str]]
_FILES = {"input": ".yuv", "stream": ".bin", "output": ".yuv"}  # with their suffixes, unless one is typed
_VALUES = ("qp", "width", "height", "fps", "frames", "depth", "chroma", "pixel_format")
_PLACEHOLDER = re.compile(rf"\{{({'|'.join(_FILES)})\}}(\.\w+)?|\{{(\w+)\}}")


@dataclass(frozen=True)
class OutsideCommand:
    flag: str
    words: tuple[str, ...]
    program: str  # its whole path
    checksums: dict[str, str]  # of the program, and of the files that it is given, such as a configuration

    @classmethod
    def given(cls, flag: str, template: Template, needed: Sequence[str]) -> "OutsideCommand":
        words = _split(flag, template) if isinstance(template, str) else tuple(map(str, template))
        used = {match[1] or match[3] for word in words for match in _PLACEHOLDER.finditer(word)}
        if unknown := sorted(used - {*needed, *_VALUES}):
            known = ", ".join(f"{{{name}}}" for name in dict.fromkeys((*needed, *_VALUES)))
            raise SettingsError(f"{flag}: {{{unknown[0]}}} means nothing here; use {known}")
        if lacking := [name for name in needed if name not in used]:
            raise SettingsError(
                f"{flag}: the command lacks {{{lacking[0]}}}; put it where the program takes that"
            )
        if operators := {"|", "<", ">", "&&", ";"} & {*words}:
            raise SettingsError(f"{flag}: no shell runs it, so {operators.pop()} cannot work; use a script")
        if not (program := shutil.which(os.path.expanduser(words[0]))):
            raise SettingsError(f"{flag}: the program {words[0]} is not found; give its path")
        files = [program, *(part for word in words[1:] for part in {word, word.partition("=")[2]})]
        checksums = {name: _checksum(name) for name in sorted(files) if os.path.isfile(name)}
        return cls(flag, words, os.path.abspath(program), checksums)

    def suffix_of(self, file: str) -> str | None:
        matches = (match for word in self.words for match in _PLACEHOLDER.finditer(word))
        return next((match[2] for match in matches if match[1] == file and match[2]), None)

    def run(self, values: dict[str, object], made: Path) -> None:
        words = [_PLACEHOLDER.sub(lambda match: str(values[match[1] or match[3]]), w) for w in self.words[1:]]
        with open(made.with_suffix(".log"), "w+b") as log:
            try:
                status = subprocess.call(
                    [self.program, *words], stdin=subprocess.DEVNULL, stdout=log, stderr=log
                )
            except OSError as error:
                raise SettingsError(
                    f"{self.flag}: {self.words[0]} cannot be run ({error.strerror}); give a program"
                ) from error
            log.seek(max(log.seek(0, os.SEEK_END) - 300, 0))
            said = " ".join(" ".join(log.read().decode(errors="replace").strip().splitlines()[-2:]).split())
        if status or not (made.is_file() and made.stat().st_size):
            fault = f"ended with status {status}" if status else f"did not write {{{made.stem}}}"
            raise SettingsError(
                f"{self.flag}: {self.words[0]} {fault} ({said or 'silently'}); check the command"
            )


def _split(flag: str, template: str) -> tuple[str, ...]:
    """Quotes group words. A backslash is a letter, as in Windows' paths."""
    lexer = shlex.shlex(template, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""
    try:
        return tuple(lexer)
    except ValueError:
        raise SettingsError(f"{flag}: a quote is not closed in {template}; close it") from None


def _checksum(path: str) -> str:
    try:
        return checksum(path)
    except OSError:
        return "unreadable"


@dataclass(frozen=True)
class OutsideCoder:
    encoder: OutsideCommand
    decoder: OutsideCommand

    @classmethod
    def given(cls, encoder: Template | None, decoder: Template | None) -> "OutsideCoder":
        if not (encoder and decoder):
            raise SettingsError("an outside codec has two commands; give both --encoder and --decoder")
        coder = cls(
            OutsideCommand.given("--encoder", encoder, ("input", "stream", "qp")),
            OutsideCommand.given("--decoder", decoder, ("stream", "output")),
        )
        for file in ("input", "output"):
            if (suffix := coder.suffix_of(file)) not in (".yuv", ".y4m"):
                raise SettingsError(
                    f"{{{file}}}{suffix} is not raw video; write {{{file}}} or {{{file}}}.y4m"
                )
        return coder

    def suffix_of(self, file: str) -> str:
        return self.encoder.suffix_of(file) or self.decoder.suffix_of(file) or _FILES[file]

    def quantisers(self) -> range:
        return range(10**9)

    def track(self, info: VideoInfo, qp: int) -> "OutsideTrack":
        container = CONTAINERS[self.suffix_of("input")[1:]]
        form = choose_format(info, container, Encoding(), info.picture.size)
        return OutsideTrack(replace(form, warnings=()), qp, self)  # tags do not matter to the scores


@dataclass(frozen=True)
class OutsideTrack:
    form: OutputFormat  # of the encoder's input
    qp: int
    coder: OutsideCoder

    @property
    def codec(self) -> str:
        return Path(self.coder.encoder.program).stem

    @property
    def settings(self) -> dict[str, Any]:
        encoder, decoder = self.coder.encoder, self.coder.decoder
        words = {"encoder": list(encoder.words), "decoder": list(decoder.words)}
        return words | {"qp": self.qp, "sha256": encoder.checksums | decoder.checksums}

    def code(self, items: Iterable[tuple[Frame, T]], to: Destination) -> Iterator[tuple[Planes, T]]:
        source, stream, waiting, frames = self._file("input", to), self.stream(to), to.folder / "waiting", 0
        with VideoWriter(source, self.form, name=to.name) as writer:

            def rests() -> Iterator[T]:
                nonlocal frames
                for frame, rest in items:
                    writer.write(frame)
                    frames += 1
                    yield rest

            spool(waiting, rests())
            writer.finish()
        self.coder.encoder.run(self._values(frames) | {"input": source, "stream": stream}, stream)
        source.unlink()
        with VideoReader(self.playable(stream, frames, to), AS_CODED) as reader:
            for decoded, rest in zip(reader.frames(), spooled(waiting), strict=True):
                yield decoded.planes, rest

    def coded_bytes(self, to: Destination) -> int:
        return len(without_banner(self.stream(to).read_bytes()))

    def stream(self, to: Destination) -> Path:
        return self._file("stream", to)

    def playable(self, stream: Path, frames: int, to: Destination) -> Path:
        output, form = self._file("output", to), self.form
        self.coder.decoder.run(self._values(frames) | {"stream": stream, "output": output}, output)
        # Under a name that describes it, every reader takes it without being told.
        name = (
            f"decoded_{format_size(form.size)}_{float(form.rate):.3f}fps_{form.pixel_format}{output.suffix}"
        )
        output = output.rename(output.with_name(name))
        with contextlib.suppress(InputError), VideoReader(output, AS_CODED) as reader:
            found = reader.info.picture.size, Layout.of(reader.info.picture)
            if found == (form.size, form.layout) and sum(1 for _ in reader.frames()) == frames:
                return output
        raise SettingsError(
            f"--decoder: its output is not {frames} frames of {RawFormat(form.size, form.pixel_format)}; "
            "give the programs {frames}, {depth} and {chroma} or {pixel_format}"
        )

    def _file(self, name: str, to: Destination) -> Path:
        return to.folder / f"{name}{self.coder.suffix_of(name)}"

    def _values(self, frames: int) -> dict[str, object]:
        form, layout = self.form, self.form.layout
        values = (
            self.qp,
            *form.size,
            f"{float(form.rate):.6g}",
            frames,
            layout.depth,
            layout.chroma_name or 400,
        )
        return dict(zip(_VALUES, (*values, form.pixel_format), strict=True))


def stop_programs(scratch: Path) -> None:
    """Those that work in this run's own folder. A worker that is stopped cannot stop its encoder."""
    import psutil

    for process in psutil.process_iter(["cmdline"]):
        if any(str(scratch) in word for word in process.info["cmdline"] or ()):
            with contextlib.suppress(psutil.Error):
                process.kill()
