import cv2
import numpy as np
import pytest

from autonomic.core.errors import UserError
from autonomic_analysis.measures.pupil import clean_pupil
from autonomic_analysis.readers import read_recording
from autonomic_analysis.readers.pupil_area import find_pupil
from tests.analysis.made_signals import draw_eye, write_video


def measure_pupil(frame):
    found = find_pupil(frame)
    return found.area if found else np.nan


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


@pytest.mark.parametrize("gain", [0.3, 0.1])
def test_a_dim_picture_gives_the_same_area(gain):
    dim = np.rint(gain * draw_eye(25)).astype(np.uint8)
    assert measure_pupil(dim) == pytest.approx(np.pi * 25**2, rel=0.04)


def test_noise_and_a_blank_picture_hold_no_pupil():
    noise = np.random.default_rng(0).normal(20, 4, (5, 240, 320)).astype(np.uint8)
    assert not any(map(find_pupil, [*noise, noise[0] * 0, noise[0] * 0 + 255]))


def test_lost_frames_are_not_blinks(tmp_path):
    eye, shut = draw_eye(25), draw_eye(25, lid_y=175)
    frames = [eye] * 10 + [eye * 0] * 3 + [eye] * 10 + [shut] * 4 + [eye] * 10
    frames += [eye * 0 + 20] * 10 + [eye] * 10
    path = tmp_path / "eye.avi"
    video = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 25, (320, 240), False)
    for frame in frames:
        video.write(frame)
    video.release()
    recording = read_recording(path)
    assert "13 were lost" in recording.notes[0]
    np.testing.assert_allclose(recording.signals[0].values[10:13], np.pi * 25**2, rtol=0.04)
    np.testing.assert_allclose(recording.signals[0].pauses, [(37 / 25, 47 / 25)])
    np.testing.assert_allclose(clean_pupil(recording).blinks, [(23 / 25, 4 / 25)])


def test_a_real_person_blinks_three_times_and_a_real_mouse_never(shared_data):
    videos = sorted((shared_data / "eye_video").glob("short_*"))
    assert [len(clean_pupil(read_recording(path)).blinks) for path in videos] == [3, 0]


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
