"""The stage that denoises chroma on its own grid."""

from vidshear.pipeline.picture import PictureFormat
from vidshear.pipeline.settings import Settings
from vidshear.pipeline.stage import Planes, Run, Stage, Window
from vidshear.temporal import motion
from vidshear.temporal.chroma import ChromaDenoiser, Moved


def denoise_chroma(settings: Settings, source: PictureFormat, ratio: float) -> Stage:
    """`ratio` is that of the frame buffers, on which motion is found."""
    size, (across, down) = source.plane_sizes[1], source.subsampling or (1, 1)

    def load() -> Run:
        noise, engine = settings.noise * 2 ** (source.depth - 8), motion.engine_for(settings.engine)
        denoise = ChromaDenoiser(size[::-1], (down * ratio, across * ratio), noise, engine)

        def run(window: Window, planes: Planes, outputs: Planes) -> None:
            moved = [Moved(n.planes[1:3], v) for n, v in zip(window.neighbours, window.motion, strict=True)]
            outputs[0][:], outputs[1][:] = denoise(planes, moved)

        return run

    return Stage("denoise", "chroma", size, load, offsets=settings.offsets)
