"""A reward: fluid from a valve, or the points or tone that stand for it. The rig's `[reward]`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from autonomic.core.errors import LimitError
from autonomic.core.events import Event
from autonomic.hardware.outputs.orders import Order, RewardOrder, SoundOrder, TextOrder
from autonomic.hardware.outputs.output import VALVE_GAP_S, Delivery, Demand, Dose, Output, compare
from autonomic.hardware.rig.schema import Rig
from autonomic.hardware.sounds import tone

FLUID_DOSES = ("fluid_ml", "fluid_today_ml")
_POINTS_SHOWN_S = 0.5


class RewardOutput(Output[RewardOrder]):
    name = "reward"
    spacing_s = rest_s = VALVE_GAP_S
    keeps_interval = False
    daily_doses = ("fluid_today_ml",)

    def substitute(self, order: RewardOrder) -> Order:
        keys = self.rig.reward
        if not keys or keys.driver == "valve":
            return order
        self.check_limit("A reward of {:g} ml", order.ml, "reward_max_ml")
        points = round(order.ml * keys.points_per_ml)
        values = {"ml": order.ml, "points": points}
        event = replace(order.event, values=values, detail=f"{points} points")
        if keys.driver == "points":
            return TextOrder(replace(event, duration=_POINTS_SHOWN_S), f"+{points}")
        return SoundOrder(event, tone(keys.tone_hz, 0.1 + order.ml / 2, keys.tone_db))

    def admit(self, order: RewardOrder, start: float, now: float) -> Delivery:
        keys = self.rig.reward
        if not keys or not keys.line:
            raise LimitError(f"The rig '{self.rig.name}' has no reward valve.")
        self.check_limit("A reward of {:g} ml", order.ml, "reward_max_ml")
        event = replace(order.describe(), duration=self.calibration.valve_open_s(order.ml))
        delivery = Delivery(self.name, event, start, (keys.line,))
        # Rewards that fall together are given one after the other, so that each is whole.
        while busy := self.find_overlapping(delivery, VALVE_GAP_S):
            delivery = replace(delivery, start=max(d.stop for d in busy) + VALVE_GAP_S)
        return delivery

    @staticmethod
    def count_doses(event: Event) -> dict[str, float]:
        is_fluid = event.kind == "reward" and "points" not in event.values
        return dict.fromkeys(FLUID_DOSES, event.values["ml"]) if is_fluid else {}

    @staticmethod
    def list_doses(rig: Rig) -> list[Dose]:
        if rig.reward and rig.reward.driver != "valve":
            return []
        session_ml, daily_ml = rig.limits.reward_session_max_ml, rig.limits.daily_fluid_ml
        daily_key = "limits.reward_daily_max_ml"
        if not rig.limits.reward_daily_max_ml:
            daily_key += ", by default the same as reward_session_max_ml,"
        return [
            _make_dose("fluid_ml", "Fluid", "session", session_ml, "limits.reward_session_max_ml"),
            _make_dose("fluid_today_ml", "Fluid today", "day", daily_ml, daily_key),
        ]

    @staticmethod
    def list_demands(rig: Rig, events: Sequence[Event], doses: dict[str, float]) -> list[Demand]:
        rows, limits = [], rig.limits
        if volumes := [event.values["ml"] for event in events if event.kind == "reward"]:
            rows.append(compare("Largest reward", max(volumes), limits.reward_max_ml, "ml"))
        if total_ml := doses["fluid_ml"]:
            rows.append(compare("Fluid in all", total_ml, limits.reward_session_max_ml, "ml"))
        if limits.reward_daily_max_ml and (today_ml := doses["fluid_today_ml"]):
            rows.append(compare("Fluid in the day", today_ml, limits.reward_daily_max_ml, "ml"))
        return rows


def _make_dose(key: str, label: str, period: str, most_ml: float, limit_key: str) -> Dose:
    show, what = f"{{:.1f}} of {most_ml:g} ml".format, f"the {period}'s fluid"
    return Dose("reward", key, label, show, most_ml, limit_key, what, f"{most_ml:g} ml")
