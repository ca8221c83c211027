"""Time and peak memory of a command."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

SWEEP = (sys.executable, "-m", "sweep")


@dataclass(frozen=True)
class Usage:
    seconds: float
    megabytes: float


def measured(*command, env=None):
    began = time.perf_counter()
    environment = os.environ | (env or {})
    process = subprocess.Popen(
        list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=environment
    )
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RuntimeError(f"{command} exited with {process.returncode}")
    return Usage(time.perf_counter() - began, usage.ru_maxrss / 1024)


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines)
