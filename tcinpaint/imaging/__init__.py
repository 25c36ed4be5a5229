"""What detectors and methods both need: cuts, motion, smooth interpolation and morphology."""
