"""What a shared copy may hold. A file, key or detail that is not named here is left behind."""

import re

from autonomic_analysis.pipeline.selection import Selection

# A run's files, by what follows its name.
RUN_FILE = re.compile(
    r"(?P<acq>acq-[A-Za-z0-9]+_)?run-[A-Za-z0-9]+_(?P<ending>(events|beh|channels)\.tsv"
    r"|recording-[A-Za-z0-9]+_physio(events)?\.tsv\.gz|eeg\.(eeg|vhdr|vmrk))"
)

# Keys of sidecars, besides those that describe a column.
SIDECAR = {
    *("TaskName", "Description", "Columns", "OnsetSource", "PhysioType", "SamplingFrequency"),
    *("StartTime", "Gaps", "ClockFit", "RecordedEye", "SampleCoordinateSystem", "Stream"),
    *("RecordingDuration", "RecordingType", "EEGChannelCount", "EEGReference"),
    *("PowerLineFrequency", "SoftwareFilters", "MeasurementToolMetadata"),
}
COLUMN = {
    *("Description", "LongName", "Levels", "Units", "TermURL", "Derivative", "Typed"),
    *("ChannelName", "ChannelKind", "Range", "Eye", "Measure", "BeatTimes"),
    *("Ends", "Reversed"),
}
SCREEN = {
    *("SoftwareName", "SoftwareVersion", "ScreenDistance", "ScreenSize", "ScreenResolution"),
    *("ScreenOrigin", "ScreenRefreshRate"),
}
FACTS = {
    *("Version", "Paradigm", "Script", "RigKind", "Simulated", "Species", "Status", "Rows"),
    *("SoundCalibrated", "MarkerCodes", "MainsHz", "CameraPositionCm", "RawLosses"),
}
FACTS_OF_CODE = {"Seed", "Counterbalancing"}  # the code can be worked out from either
TEXT_SETTINGS = {
    *Selection.model_fields,
    *("questions", "records", "order", "order_rules", "iti_from", "repeat_broken", "language"),
}
IMPORTED = {"Channels", "LengthS", "EventCounts", "Options", "TextColumns", "RenamedColumns"}
HEADER = {"Format", "ScreenCorners", "PixelsPerDegree", "Ranges"}
ATTACHMENT = {
    *("FormatVersion", "Method", "OffsetS", "DriftPpm", "Matched", "Possible"),
    *("LargestResidualMs", "Regular", "NamedKinds", "Signals", "Blinks"),
}
DESCRIPTION = {
    *("BIDSVersion", "DatasetType", "License", "Authors", "Acknowledgements", "HowToAcknowledge"),
    *("Funding", "EthicsApprovals", "ReferencesAndLinks", "DatasetDOI"),
}
BRAINVISION_LINE = re.compile(
    r"Brain ?Vision Data Exchange|\[(Common|Binary|Channel|Marker) Infos\]|(Codepage|DataFile"
    r"|MarkerFile|DataFormat|DataOrientation|NumberOfChannels|SamplingInterval|BinaryFormat|Ch\d+)="
)

# The events whose `event_detail` stays: these kinds, and these of the kind `session`.
DETAILED_KINDS = {"sound", "visual", "puff", "reward", "pulse", "response", "gaze", "mark"}
DETAILED_EVENTS = {"adjusted", "current_ma", "decoder", "dropped_frames", "midpoint"}

# Columns that the analysis reads in any run. Those of a sheet or a script stay too, unless they
# were typed, are named like `PERSONAL` or hold the clock's time.
CORE_COLUMNS = {
    *("onset", "duration", "trial", "trial_type", "event", "value", "block", "status"),
    *("response", "response_time", "correct", "event_kind", "event_timing"),
}
TRAITS = {"species", "age", "sex", "handedness"}
PERSONAL = re.compile(
    r"^name$|(^|_)((first|last|full|given|family|sur|user|host)_?name|initials|date(time)?|dob"
    r"|birth\w*|host|computer|user|experimenter|operator|participant|subject|notes?|comments?"
    r"|remarks?|e_?mail|phone|address|medications?)\d*(_|$)"
)
