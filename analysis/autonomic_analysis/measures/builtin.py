"""The measures that come with autonomic."""

from __future__ import annotations

import importlib
from types import ModuleType

from autonomic_analysis.measures.measure import Measure

# Each measure's name and module, in the order of the report. Its chapter has the same name,
# but the response models share one.
MODULES = {
    "signals": "channels",
    "behaviour": "behaviour",
    "adjusted": "adjusted",
    "eyeblink": "eyeblink.measure",
    "startle": "startle.measure",
    "flight": "flight.measure",
    "resting": "resting.measure",
    "beats": "heart.measure",
    "heart_period": "heart_period.measure",
    "variability": "variability.measure",
    "pupil": "pupil.measure",
    "brightness": "brightness.measure",
    "choice": "choice.measure",
    "settling": "settling.measure",
    "spikes": "spikes.measure",
    "pulse": "pulse.measure",
    "conductance": "conductance.measure",
    "conductance_model": "models.measure",
    "pupil_model": "models.measure",
    "heart_model": "models.measure",
    "startle_model": "models.measure",
}


def load_builtin() -> dict[str, type[Measure]]:
    """The measures by name."""
    modules = {name: importlib.import_module(f"{__package__}.{x}") for name, x in MODULES.items()}
    return {name: x for name in modules for x in find_measures(modules[name]) if x.name == name}


def find_measures(module: ModuleType) -> list[type[Measure]]:
    """The measures that a module defines."""
    classes = (x for x in vars(module).values() if isinstance(x, type) and issubclass(x, Measure))
    return [x for x in classes if x.__module__ == module.__name__]
