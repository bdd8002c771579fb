"""Time the case that each line of input names, with whichever `pl_permfilter` Python finds.

`speed/against_checkout.py` runs this file by its path, so that the circuits come from this folder and the
package from another checkout. The arguments are the large circuit's numbers of wires and of stages.
"""

import json
import sys
import time

import numpy as np
import pennylane as qml
from stored_circuits import detection, noisy_cost

import pl_permfilter as pf


@pf.permutation_filter(order=2)
@qml.add_noise(noise_model=pf.depolarizing_noise(0.002, 0.02))
@qml.qnode(qml.device("permfilter.mixed"))
def small_cost(layers):
    for angles in layers:
        for wire in range(4):
            qml.RY(angles[wire], wire)
        for wire in range(3):
            qml.CNOT([wire, wire + 1])
    return qml.expval(qml.Z(0) @ qml.Z(1) + 0.5 * qml.X(2) + qml.Y(2) @ qml.Y(3))


def training_step():
    """Return the angles after one step of gradient descent."""
    angles = qml.numpy.array(np.linspace(0.1, 1, 12).reshape(3, 4))
    return qml.GradientDescentOptimizer(0.1).step(small_cost, angles)


n_wires, stages = map(int, sys.argv[1:])
cases = {
    "order-3 cost": pf.permutation_filter(noisy_cost(*detection(n_wires, stages)), order=3),
    "training step": training_step,
}
for line in sys.stdin:
    start = time.perf_counter()
    cpu_start = time.process_time()
    result = cases[line.strip()]()
    seconds = time.perf_counter() - start
    cpu_seconds = time.process_time() - cpu_start
    reply = {"package": pf.__file__, "result": np.ravel(result).tolist(), "wall": seconds, "cpu": cpu_seconds}
    print(json.dumps(reply), flush=True)
