"""The time to start Python and import femheat, against scikit-fem alone."""

import subprocess
import sys

from timing import race


def importing(name):
    return lambda: subprocess.run([sys.executable, "-c", f"import {name}"], check=True)


if __name__ == "__main__":
    race({"scikit-fem": importing("skfem"), "femheat": importing("femheat")}, rounds=11)
