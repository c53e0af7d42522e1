"""Recording devices besides the DAQ and the eye tracker."""
