"""Time `dada report` on a finished sweep, from the command's start to its end.

    dada sweep configs/paper.yaml
    python benchmarks/report_speed.py outputs/paper

Exits 1 if the report takes over 15 s, or its page is over 5 MB.
"""

import argparse
import resource
import statistics
import subprocess
import sys
import time
from pathlib import Path

MOST_SECONDS, MOST_MEGABYTES = 15, 5


def seconds_to_report(folder: Path) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-m", "dada_cli", "report", str(folder)], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, help="the sweep's output folder; its report is written anew")
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    times = [seconds_to_report(arguments.folder) for _ in range(arguments.runs)]
    median, page = statistics.median(times), (arguments.folder / "report.html").stat().st_size / 1e6
    memory = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    print(f"time    {median:.1f} s (median of {len(times)}, {min(times):.1f} to {max(times):.1f})")
    print(f"page    {page:.2f} MB")
    print(f"memory  {memory:.0f} MB")
    return int(median > MOST_SECONDS or page > MOST_MEGABYTES)


if __name__ == "__main__":
    sys.exit(main())
