from tests.clips import make_clip, upscale
from vidshear.jobs.request import Observer
from vidshear.video.writing.pictures import partial_picture


def test_the_pictures_of_a_killed_run_are_not_published(tmp_path):
    (workspace := tmp_path / "f%d.png.vidshear").mkdir()
    partial_picture(workspace / "output.part", 7).write_text("stale")
    upscale(make_clip(tmp_path / "in.mp4", 3), tmp_path / "f%d.png")
    assert sorted(path.name for path in tmp_path.glob("f*")) == ["f1.png", "f2.png", "f3.png"]


def test_a_gap_among_the_pictures_moves_no_later_number(tmp_path):
    class Gap(Observer):
        def progress(self, done, total):
            if done == 20:
                partial_picture(tmp_path / "f%d.png.vidshear/output.part", 1).unlink(missing_ok=True)

    upscale(make_clip(tmp_path / "in.mp4", 20), tmp_path / "f%d.png", observer=Gap())
    assert {path.name for path in tmp_path.glob("f*")} == {f"f{n}.png" for n in range(1, 21) if n != 2}
