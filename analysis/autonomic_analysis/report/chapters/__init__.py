"""The chapters of a report.

Each module listed here has `session_section(context)`, `study_section(study)` or both, and may have
the pydantic classes `Options` and `StudyOptions` (for what only the study report uses).
A section returns None when the data it needs is absent.
"""

# In the order of the report.
MODULES: tuple[str, ...] = (
    "signals",
    "behaviour",
    "eyeblink",
    "startle",
    "flight",
    "resting",
    "beats",
    "heart_period",
    "heart_period_study",
    "variability",
    "pupil",
    "brightness",
    "choice",
    "settling",
    "spikes",
    "pulse",
    "conductance",
)
# These go last in the report of a paradigm whose first recorded signal is not the ECG.
HEART = ("beats", "heart_period", "heart_period_study", "variability")
# These follow a paper's own design, and so use every trial whatever blocks are chosen.
EVERY_TRIAL = {"eyeblink", "startle", "flight", "resting", "brightness", "choice", "settling"}
