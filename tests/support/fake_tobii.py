"""Stands in for `tobii_research`, under PsychoPy's real plug-in. It uses no network.

It looks a quarter of the screen to the right. Its first calibration fails, and later ones succeed.
"""

import threading
import time
from types import SimpleNamespace

EYETRACKER_GAZE_DATA = "gaze"
CALIBRATION_STATUS_SUCCESS = "calibration_status_success"


def get_system_time_stamp():
    return round(time.perf_counter() * 1e6)


def find_all_eyetrackers():
    return [Tracker()]


class Tracker:
    rate_hz, calibrations = 120, 0

    def get_all_gaze_output_frequencies(self):
        return (60, 120, 600)

    def get_gaze_output_frequency(self):
        return self.rate_hz

    def set_gaze_output_frequency(self, rate_hz):
        self.rate_hz = rate_hz

    def subscribe_to(self, kind, callback, as_dictionary):
        self._stop = threading.Event()
        threading.Thread(target=self._send, args=(callback, self._stop), daemon=True).start()

    def unsubscribe_from(self, kind, callback):
        self._stop.set()

    def _send(self, callback, stop):
        eye = {
            "gaze_point_on_display_area": (0.75, 0.5),
            "gaze_point_validity": 1,
            "gaze_origin_in_user_coordinate_system": (0.5, 0.5, 0.5),
            "pupil_diameter": 3.5,
        }
        eyes = {f"{side}_{key}": x for side in ("left", "right") for key, x in eye.items()}
        due = get_system_time_stamp()
        while not stop.wait(0.005):
            while due < get_system_time_stamp() and not stop.is_set():
                callback(eyes | {"system_time_stamp": due, "device_time_stamp": due})
                due += 1e6 / self.rate_hz


class ScreenBasedCalibration:
    def __init__(self, tracker):
        self._tracker, self._points = tracker, []

    def enter_calibration_mode(self):
        self._tracker.calibrations += 1

    def collect_data(self, x, y):
        self._points.append(
            SimpleNamespace(position_on_display_area=(x, y), calibration_samples=[])
        )

    def compute_and_apply(self):
        good = self._tracker.calibrations > 1 and len(self._points) == 3
        status = CALIBRATION_STATUS_SUCCESS if good else "calibration_status_failure"
        return SimpleNamespace(status=status, calibration_points=self._points)

    def leave_calibration_mode(self):
        self._points = []
