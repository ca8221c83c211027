"""The latency of status calls, idle and under load, and browsing the million cells that `scale` leaves."""

import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np
import psutil

from benchmarks.overhead import GRID
from tests.service.serving import serving, submit, wait_for

PAUSE, SECONDS = 0.25, 15  # the page polls half as often


def poll(url, offset=0.0):
    time.sleep(offset)
    times = []
    with httpx.Client(trust_env=False) as client:
        for _ in range(int(SECONDS / PAUSE) + 1):
            began = time.perf_counter()
            client.get(url).raise_for_status()
            times.append(time.perf_counter() - began)
            time.sleep(PAUSE)
    return times[1:]  # the first also connects


def report(folder):
    with serving(folder) as (client, server):
        small = submit(client, 'model = "mortality"\n[axes]\nb = [0.9]')
        wait_for(client, small)
        idle = np.quantile(poll(client.base_url.join(small)), 0.95) * 1e3
        url = submit(client, GRID)
        wait_for(client, url, lambda status: status["cells_done"])
        with ThreadPoolExecutor(20) as pool:
            times = np.ravel(list(pool.map(poll, [client.base_url.join(url)] * 20, np.linspace(0, PAUSE, 20))))
        assert client.get(url).json()["state"] == "running"
        client.post(f"{url}/cancel")
        busy = np.quantile(times, 0.95) * 1e3
        text = (
            f"At the 95th percentile a status call takes {idle:.1f} ms on an idle server, and {busy:.1f} ms with a "
            f"sweep on every core and 20 clients polling: **{busy / idle:.1f} times** as long. "
            f"None of {len(times)} calls failed.\n"
        )
        if (folder / "large").exists():
            before, began = psutil.Process(server.pid).memory_info().rss, time.perf_counter()
            client.get("/api/sweeps/large/slice").raise_for_status()
            seconds, grown = time.perf_counter() - began, psutil.Process(server.pid).memory_info().rss - before
            text += (
                f"The map of a million cells comes in {seconds:.1f} s, and the server grows by {grown / 1e6:.0f} MB.\n"
            )
    return text
