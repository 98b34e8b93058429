import pytest

from tests.decisions import decided
from vidshear.pipeline.sources import POINTS, Coding, CodingEvidence, Samples, class_of, coding_of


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
        (CodingEvidence("h264", quantiser=25, seen=24), "light"),
        (CodingEvidence("h264", quantiser=5, seen=19), "clean"),
        (CodingEvidence("h264", quantiser=33, seen=10), "heavy"),
        (CodingEvidence("hevc", seen=22), "light"),
        (CodingEvidence("av1", seen=28), "compressed"),
        (CodingEvidence("prores", seen=8), "clean"),
        (CodingEvidence("theora"), "compressed"),
    ],
)
def test_class_follows_the_evidence(evidence, source):
    assert class_of(coding_of(evidence)) == source


def test_a_stated_blur_leaves_the_decision_to_the_decoder_if_it_has_a_quantiser():
    assert class_of(coding_of(CodingEvidence("h264", quantiser=22, seen=30), is_blurred=True)) == "light"
    assert class_of(coding_of(CodingEvidence("hevc", seen=30), is_blurred=True)) == "compressed"


@pytest.mark.parametrize(
    ("evidence", "smoothing"),
    [
        (CodingEvidence("mpeg4", quantiser=25, seen=29), -1),
        (CodingEvidence("h264", quantiser=25, seen=24), 0),
        (CodingEvidence("av1", seen=28), 1),
        (CodingEvidence("vp9", quantiser=33, seen=27), 1),
        (CodingEvidence("mpeg2video", quantiser=16, seen=33), 0),
        (CodingEvidence("hevc", lossless=True, seen=33), 0),
    ],
)
def test_the_codec_counts_only_where_it_did_the_harm(evidence, smoothing):
    assert coding_of(evidence).smoothing == smoothing


def test_the_error_rises_with_either_clue():
    by_decoder = [coding_of(CodingEvidence("h264", quantiser=q, seen=26)).error for q in range(10, 45)]
    by_pictures = [coding_of(CodingEvidence("h264", quantiser=18, seen=q)).error for q in range(10, 45)]
    assert by_decoder == sorted(by_decoder) and by_pictures == sorted(by_pictures)
    assert by_pictures[-1] == 45


def test_each_name_stands_for_a_point_in_its_own_class():
    assert POINTS == {"clean": 0, "soft": 0, "light": 22, "compressed": 28.5, "heavy": 34.5}
    assert [class_of(Coding(point)) for point in POINTS.values()] == ["clean", "clean", *list(POINTS)[2:]]


@pytest.mark.parametrize(
    ("evidence", "source", "error"),
    [
        (CodingEvidence("h264", quantiser=27), "compressed", 25),
        (CodingEvidence("h264", quantiser=16), "light", 16),
        (CodingEvidence("h264", quantiser=32), "heavy", 32),
        (CodingEvidence("mpeg2video", quantiser=24), "compressed", 27),
        (CodingEvidence("h264", quantiser=18, seen=29), "compressed", 29),
        (CodingEvidence("rawvideo", lossless=True, seen=27), "compressed", 28.5),
    ],
)
def test_texture_is_spared_within_the_measured_class(evidence, source, error):
    settings = decided(samples=Samples(coding=lambda: evidence))
    assert (settings.source, settings.coding.error) == (source, error)


@pytest.mark.parametrize(
    ("strengths", "quantiser", "error"),
    [
        ({"denoise": 5}, 27, 27),
        ({"sharpen": 1.2}, 4, 12),
        ({"sharpen": 1.2}, 16, 16),
    ],
)
def test_noise_and_blur_move_the_measured_error(strengths, quantiser, error):
    settings = decided(
        samples=Samples(coding=lambda: CodingEvidence("h264", quantiser=quantiser)), **strengths
    )
    assert settings.coding.error == error
