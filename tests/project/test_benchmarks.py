"""A quick pass of every benchmark, so that none can rot."""

import subprocess
import sys

import pytest
from helpers import ROOT

SCRIPTS = sorted(
    f"{path.parent.name}.{path.stem}"
    for path in (ROOT / "benchmarks").glob("*/*.py")
    if path.stem not in ("__init__", "simulated")
)


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS)
def test_a_benchmark_prints_its_table(script, data):
    if script == "timing.whole_answer":
        pytest.importorskip("pygeoda", reason='it needs the extra "benchmarks"')
    command = [sys.executable, "-m", f"benchmarks.{script}", "--quick"]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert sum(line.startswith("| ") for line in done.stdout.splitlines()) >= 3
