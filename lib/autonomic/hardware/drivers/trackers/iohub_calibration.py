"""What ioHub's plug-ins need in order to calibrate, and what their answers mean."""

from __future__ import annotations

from typing import Any

from autonomic.hardware.interfaces import Display

_LAYOUTS = {3: "THREE_POINTS", 5: "FIVE_POINTS", 9: "NINE_POINTS", 13: "THIRTEEN_POINTS"}
_TARGET_RADIUS_DEG = 0.4
_TOBII_SUCCESS = "calibration_status_success"


def describe_calibration(
    points: int, settings: dict[str, Any], px_per_deg: float
) -> dict[str, Any]:
    """The argument of `runSetupProcedure`. ioHub makes the target from its class and attributes."""
    target = {
        "__module__": "psychopy.visual.target",
        "__class__": "TargetStim",
        "win": None,  # ioHub puts its own window here.
        "units": "pix",
        "radius": _TARGET_RADIUS_DEG * px_per_deg,
        "innerRadius": _TARGET_RADIUS_DEG * px_per_deg / 4,
        "fillColor": "white",
        "innerFillColor": "black",
        "animate": {"enable": True, "expansion_ratio": 2.0, "contract_only": True},
    }
    layout = settings.get("calibration", {}).get("type", _LAYOUTS[points])
    return {"type": layout, "target_attributes": target}


def find_failure(result: Any, eye: str) -> str:
    """Why a calibration did not succeed, or nothing. A plug-in answers in its maker's own way."""
    if not isinstance(result, dict):
        return "" if result is True else f"its plug-in answered {result}"
    if "status" in result:  # Tobii, which may succeed for one eye alone
        status = str(result["status"])
        succeeded = status in (_TOBII_SUCCESS, f"{_TOBII_SUCCESS}_{eye}_eye")
        return "" if succeeded else status.replace("success_", "only for the ").replace("_", " ")
    if "SUMMARY" in result:  # Gazepoint
        valid = result["SUMMARY"].get("VALID_POINTS", 0)
        shown = sum(key.startswith("CALX") for key in result)
        return "" if valid >= max(shown, 1) else f"{valid} of {shown} points were valid"
    return ""  # An EyeLink's operator has judged it on the host's screen.


def wants_retry(display: Display, failure: str) -> bool:
    display.show_text(f"Not calibrated: {failure}.\n\nR: try again\nQ: give up")
    # Space and Escape belong to ioHub's window, and may have reached this one too.
    while not (keys := {"r", "q"} & set(display.keys())):
        display.wait(0.02)
    return "r" in keys
