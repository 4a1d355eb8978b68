"""The streams of a running service, and the engine on which their detectors run."""
