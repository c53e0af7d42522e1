"""PsPM's models of skin conductance, conditioned pupil and heart responses, and startle."""
