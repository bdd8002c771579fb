"""Time the order-3 cost once for each line of input, with whichever `pl_permfilter` Python finds.

`speed/against_checkout.py` runs this file by its path, so that the circuit comes from this folder and the
package from another checkout. The arguments are the numbers of wires and of stages.
"""

import json
import sys
import time

from stored_circuits import detection, noisy_cost

import pl_permfilter as pf

n_wires, stages = map(int, sys.argv[1:])
cost = pf.permutation_filter(noisy_cost(*detection(n_wires, stages)), order=3)
for _ in sys.stdin:
    start = time.perf_counter()
    cpu_start = time.process_time()
    value = float(cost())
    seconds = time.perf_counter() - start
    cpu_seconds = time.process_time() - cpu_start
    reply = {"package": pf.__file__, "value": value, "seconds": seconds, "cpu_seconds": cpu_seconds}
    print(json.dumps(reply), flush=True)
