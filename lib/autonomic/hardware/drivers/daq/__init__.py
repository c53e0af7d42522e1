"""National Instruments devices. Every module but `ni` needs nidaqmx."""
