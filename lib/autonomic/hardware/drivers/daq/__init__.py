"""National Instruments devices, through nidaqmx. Importing this package needs nidaqmx."""

from autonomic.core.errors import require

require("nidaqmx", "daq", "A National Instruments device")
