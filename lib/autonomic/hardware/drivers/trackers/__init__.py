"""Eye trackers. Each gives the streams `eye1` and perhaps `eye2`."""
