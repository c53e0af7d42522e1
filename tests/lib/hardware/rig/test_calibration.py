import json

import pytest

from autonomic.core.errors import LimitError, UserError
from autonomic.hardware.rig.calibration import Calibration, calibration_path
from tests.support.lab import write_rig


def test_levels_and_volumes_are_interpolated_between_readings(tmp_path):
    rig = write_rig(tmp_path, "eyelink_booth", reward={"driver": "valve", "line": "port1/line0"})
    calibration = Calibration.load(rig).add("sound", [[500, 100], [2000, 110]])
    assert calibration.full_scale_db(1000) == pytest.approx(105)
    assert calibration.valve_open_s(0.525) == pytest.approx(0.27)
    assert calibration.valve_open_s(1.04) == pytest.approx(0.51 * 1.04)
    with pytest.raises(LimitError, match="not calibrated for noise"):
        calibration.full_scale_db(None)
    assert len(Calibration.load(rig).list_entries("sound")) == 2


def test_a_calibration_holds_only_for_its_own_device_and_wiring(tmp_path):
    gates = write_rig(tmp_path, "eyeblink_booth").model_dump(exclude_none=True)["sound"]["gates"]
    gates[2]["lines"], gates[4]["lines"] = gates[4]["lines"], gates[2]["lines"]
    swapped = write_rig(tmp_path, "eyeblink_booth", calibrated=False, sound={"gates": gates})
    assert Calibration.load(swapped).current("sound") is None

    write_rig(tmp_path, "eyelink_booth", sound={"device": "headphones"})
    other = write_rig(tmp_path, "eyelink_booth", calibrated=False, sound={"device": "monitor"})
    assert Calibration.load(other).current("sound") is None


@pytest.mark.parametrize(
    "points", [[], [[0.1]], [[0.1, float("nan")]], [[-0.1, 1]], [[0.1, "1"]], [[None, 1]], 3]
)
def test_damaged_readings_are_never_used(tmp_path, points):
    rig = write_rig(tmp_path, "primate_rig")
    content = json.loads(calibration_path(rig).read_text())
    content["history"]["reward"][0]["points"] = points
    calibration_path(rig).write_text(json.dumps(content))
    with pytest.raises(UserError, match="is damaged"):
        Calibration.load(rig)
