import sys
from pathlib import Path

# The tests read recordings as the benchmarks do.
sys.path.append(str(Path(__file__).resolve().parents[2]))
