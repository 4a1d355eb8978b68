"""The detector stage: which detectors watch a stream, and when they are recalibrated."""
