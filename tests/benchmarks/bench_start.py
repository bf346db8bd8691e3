"""The command line from cold: a new process each time, the best of three."""

import compileall
import subprocess
import sys

from measure import timed

import flarekit
from flarekit.examples import examples

# As pip does on installing. A checkout under PYTHONDONTWRITEBYTECODE would be compiled anew in every run.
compileall.compile_dir(flarekit.__path__[0], quiet=1)
for name, arguments in {
    "--help": ["--help"],
    **{n: ["run", one.study] for n, one in examples().items()},
}.items():
    command = [sys.executable, "-m", "flarekit", *arguments]
    _, seconds = timed(lambda command=command: subprocess.run(command, check=True, capture_output=True), 3)
    print(f"{name:22} {seconds:.2f} s")
