import pytest

from vidshear.pipeline.sources import CodingEvidence, choose_source


@pytest.mark.parametrize(
    ("evidence", "source"),
    [
        (CodingEvidence("ffv1", lossless=True), "clean"),
        (CodingEvidence("h264", quantiser=5), "clean"),
        (CodingEvidence("h264", quantiser=25), "light"),
        (CodingEvidence("h264", quantiser=28), "compressed"),
        (CodingEvidence("h264", quantiser=36), "heavy"),
        (CodingEvidence("mpeg2video", quantiser=24), "compressed"),
        (CodingEvidence("mjpeg", quantiser=24), "light"),
        (CodingEvidence("vp9", quantiser=33), "compressed"),
        (CodingEvidence("rawvideo", lossless=True, seen=19), "clean"),
        (CodingEvidence("rawvideo", lossless=True, seen=33), "heavy"),
        (CodingEvidence("h264", quantiser=17, seen=30), "compressed"),
        (CodingEvidence("h264", quantiser=25, seen=27), "light"),
        (CodingEvidence("h264", quantiser=5, seen=19), "clean"),
        (CodingEvidence("h264", quantiser=33, seen=10), "heavy"),
        (CodingEvidence("hevc", seen=22), "light"),
        (CodingEvidence("av1", seen=28), "compressed"),
        (CodingEvidence("prores", seen=8), "clean"),
        (CodingEvidence("theora"), "compressed"),
    ],
)
def test_class_follows_the_evidence(evidence, source):
    assert choose_source(evidence) == source


def test_a_stated_blur_leaves_the_decision_to_the_decoder_if_it_has_a_quantiser():
    assert choose_source(CodingEvidence("h264", quantiser=22, seen=30), is_blurred=True) == "light"
    assert choose_source(CodingEvidence("hevc", seen=30), is_blurred=True) == "compressed"
