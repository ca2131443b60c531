"""`loop.py PEER FILE BATCH` answers each line of `MODE THREADS STEPS` with a line of JSON about one bare training loop."""

import json
import sys
import time

import numpy as np
import torch
from peers import PEERS
from torch.utils.flop_counter import FlopCounterMode

WARM_UP, AVERAGED = 5, 50

name, path, batch = sys.argv[1], sys.argv[2], int(sys.argv[3])
torch.set_flush_denormal(True)
torch.manual_seed(0)
if path.endswith(".npy"):
    data = torch.from_numpy(np.load(path))
    data = (data - data.mean(0)) / data.std(0)
else:
    data = torch.from_numpy(np.fromfile(path, np.uint8, offset=16).reshape(-1, 784)) / 255
model = PEERS[name]()
MODES = {"eager": model.losses, "compiled": torch.compile(model.losses)}


def train(losses, steps: int) -> dict[str, float]:
    model.restart()
    optimiser = torch.optim.Adam(model.parameters(), model.learning_rate, fused=True)
    history, started = [], time.perf_counter()
    for rows in torch.randint(len(data), (steps, batch)):
        loss, reported = losses(data.index_select(0, rows))
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        history.append(reported)
    seconds = time.perf_counter() - started
    # The same running mean as the trainer's.
    mean = 0.0
    for count, value in enumerate(torch.stack(history).tolist(), 1):
        mean += (value - mean) / min(count, AVERAGED)
    return {"perSecond": steps * batch / seconds, "loss": mean}


def floor() -> dict[str, float]:
    """The time that a step's matrix products would take at the rate of a large one."""
    with FlopCounterMode(display=False) as counter:
        train(model.losses, 1)
    square, times = torch.randn(1536, 1536), []
    for _ in range(8):
        started = time.perf_counter()
        square @ square
        times.append(time.perf_counter() - started)
    peak = 2 * 1536**3 / min(times)
    return {"peak": peak, "seconds": counter.get_total_flops() / peak}


for line in sys.stdin:
    mode, threads, steps = line.split()
    torch.set_num_threads(int(threads))
    try:
        if mode != "floor":
            train(MODES[mode], WARM_UP)
        answer = floor() if mode == "floor" else train(MODES[mode], int(steps))
    except RuntimeError as error:
        if mode != "compiled":
            raise
        answer = {"failure": str(error).splitlines()[0]}
    print(json.dumps(answer), flush=True)
