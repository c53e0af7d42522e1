import numpy as np
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.readers import read_recording
from autonomic_analysis.readers.pupil_area import measure_pupil
from tests.analysis.made_signals import draw_eye, write_video


@pytest.mark.parametrize("radius", [12, 25, 45])
@pytest.mark.parametrize(
    "scene",
    [
        {},
        {"glint": (0.7, 0.7)},
        {"squash": 0.75},
        {"iris": 50},
        {"lid_y": 72},
        {"size": (720, 540)},
    ],
    ids=["plain", "glint on the edge", "looking aside", "dark iris", "lashes over it", "large"],
)
def test_the_area_is_right_despite_glint_lashes_and_shadow(radius, scene):
    true = np.pi * radius**2 * scene.get("squash", 1) * (scene.get("size", [320])[0] / 320) ** 2
    areas = [measure_pupil(draw_eye(radius, seed, **scene)) for seed in range(3)]
    np.testing.assert_allclose(areas, true, rtol=0.1 if radius < 20 else 0.03)


def test_a_closing_lid_gives_the_right_area_and_then_none():
    areas = np.array([measure_pupil(draw_eye(30, y, lid_y=y)) for y in range(86, 180, 3)])
    np.testing.assert_allclose(areas[np.isfinite(areas)], np.pi * 30**2, rtol=0.06)
    assert np.isfinite(areas[:4]).all()
    assert np.isnan(areas[12:]).all()


@pytest.mark.parametrize(("name", "codec"), [("eye.avi", "MJPG"), ("eye.mp4", "mp4v")])
def test_a_video_is_read_as_pupil_area_with_blinks_missing(tmp_path, name, codec):
    radii = [20, 22, 24, None, None, 26, 28, 30]
    (pupil,) = read_recording(write_video(tmp_path / name, radii, codec)).signals
    assert (pupil.kind, pupil.measure, pupil.rate_hz, pupil.start_s) == ("pupil", "area", 25, 0)
    np.testing.assert_allclose(pupil.values, np.pi * np.array(radii, float) ** 2, rtol=0.04)


@pytest.mark.parametrize(("name", "codec"), [("eye.avi", "MJPG"), ("eye.mp4", "mp4v")])
def test_a_truncated_video_is_refused(tmp_path, name, codec):
    path = write_video(tmp_path / name, [25] * 45, codec)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 4])
    with pytest.raises(UserError, match=" is truncated"):
        read_recording(path)


def test_a_video_with_no_pupil_is_refused(tmp_path):
    with pytest.raises(UserError, match="no pupil was found"):
        read_recording(write_video(tmp_path / "eye.avi", [None] * 5))
