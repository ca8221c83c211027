"""A real `sweep serve`, on loopback."""

import contextlib
import os
import subprocess

import httpx

from tests.support import SWEEP, wait_until


@contextlib.contextmanager
def serving(root, *words, token="", port=0):
    command = [*SWEEP, "serve", "--root", str(root), "--port", str(port), *words]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | {"SWEEP_TOKEN": token}
    ) as process:
        try:
            url = process.stdout.readline().split()[-1].partition("?")[0]
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield client, process
        finally:
            process.terminate()


def submit(client, grid, kind="sweeps", **more):
    answer = client.post(f"/api/{kind}", json=more | ({"grid": grid} if grid else {}))
    assert answer.status_code == 200, answer.text
    return f"/api/sweeps/{answer.json()['id']}"


def wait_for(client, url, condition=lambda status: status["state"] not in ("queued", "running")):
    return wait_until(lambda: condition(status := client.get(url).json()) and status, 200)
