import sys
from pathlib import Path

# The brokers are started as the benchmarks start them.
sys.path.append(str(Path(__file__).resolve().parents[3] / "benchmarks"))
