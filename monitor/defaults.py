"""The settings that apply when none are given. The command line imports this, so it stays light."""

from typing import Final

DETECT: Final = "auto"
#: The default of the release that wrote state files and checkpoints of format 1.
FORMAT_1_DETECT: Final = ("mean", "variance", "shock")
FALSE_ALARM: Final = "2000"
#: The Spark engine's: where it runs, and into how many buckets it hashes the streams.
MASTER: Final = "local[*]"
BUCKETS: Final = 128
#: The streams that one source may start under `watch`: about 2.5 GB of detectors.
MAX_STREAMS: Final = 10_000
MAX_STREAMS_ON_SPARK: Final = 100_000
