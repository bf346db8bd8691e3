"""Run the benchmarks, each in a process of its own: python tests/benchmarks [NAME...]"""

import subprocess
import sys
from pathlib import Path

scripts = {
    path.stem.removeprefix("bench_"): path for path in sorted(Path(__file__).parent.glob("bench_*.py"))
}
unknown = set(sys.argv[1:]) - set(scripts)
if unknown:
    sys.exit(f"No benchmark {', '.join(unknown)}. There are: {', '.join(scripts)}.")
failed = False
for name in sys.argv[1:] or scripts:
    print(f"\n== {name}", flush=True)
    failed |= subprocess.run([sys.executable, scripts[name]], check=False).returncode != 0
sys.exit(failed)
