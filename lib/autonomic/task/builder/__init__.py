"""Running an experiment from PsychoPy's Builder, as it is, while the rig records."""
