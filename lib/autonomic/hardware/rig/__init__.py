"""The rig file: all that belongs to the room."""

from autonomic.hardware.rig.loading import default_rig, load_rig, rig_choices
from autonomic.hardware.rig.schema import Rig

__all__ = ["Rig", "default_rig", "load_rig", "rig_choices"]
