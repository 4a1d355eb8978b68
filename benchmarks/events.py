"""The monitor at its defaults, on documented events and on simulated streams.

    .venv/bin/python benchmarks/events.py FOLDER [events] [quiet] [delays]

FOLDER holds the yardsticks `score.py` and `simulated.py`, with their series. They are not part of
this project.
"""

import subprocess
import sys
from pathlib import Path

PARTS = {
    "events": ["score.py"],
    "quiet": ["simulated.py", "quiet"],
    "delays": ["simulated.py", "delays"],
}

if __name__ == "__main__":
    if len(sys.argv) < 2 or not set(sys.argv[2:]) <= set(PARTS):
        sys.exit(__doc__)
    for part in sys.argv[2:] or PARTS:
        script, *arguments = PARTS[part]
        subprocess.run([sys.executable, Path(sys.argv[1]) / script, *arguments], check=True)
