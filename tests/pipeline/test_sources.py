import pytest

from vidshear.pipeline.sources import CodingEvidence, choose_source


@pytest.mark.parametrize(
    ("evidence", "source"),
    [
        (CodingEvidence("ffv1", lossless=True), "clean"),
        (CodingEvidence("h264", quantiser=5), "clean"),
        (CodingEvidence("h264", quantiser=22, bits_per_pixel=0.001), "light"),
        (CodingEvidence("h264", quantiser=25), "light"),
        (CodingEvidence("h264", quantiser=28), "compressed"),
        (CodingEvidence("h264", quantiser=36), "heavy"),
        (CodingEvidence("mpeg2video", quantiser=24), "compressed"),
        (CodingEvidence("mjpeg", quantiser=24), "light"),
        (CodingEvidence("vp9", quantiser=33), "compressed"),
        (CodingEvidence("hevc", bits_per_pixel=0.13), "light"),
        (CodingEvidence("hevc", bits_per_pixel=0.13, detail=14), "compressed"),
        (CodingEvidence("av1", bits_per_pixel=0.05), "compressed"),
        (CodingEvidence("hevc", bits_per_pixel=0.01), "heavy"),
        (CodingEvidence("prores", bits_per_pixel=0.6), "compressed"),
        (CodingEvidence("prores", bits_per_pixel=3.5), "light"),
        (CodingEvidence("theora"), "compressed"),
        (CodingEvidence("hevc", bits_per_pixel=0.0), "compressed"),
    ],
)
def test_class_follows_the_evidence(evidence, source):
    assert choose_source(evidence) == source
