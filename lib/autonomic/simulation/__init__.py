"""The devices and the participant of a simulated rig: a rehearsal aid, not physiology."""
