"""The peer's side of `benchmarks.peer.Peer`."""

import json
import os
import sys
import time


def answer(**jobs):
    """Each job gives a function that words its result, which is not timed."""
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # whatever the peer or its children print is not a reply
    for line in sys.stdin:
        name, arguments = json.loads(line)
        start = time.perf_counter()
        worded = jobs[name](**arguments)
        seconds = time.perf_counter() - start
        print(json.dumps([seconds, worded()]), file=replies, flush=True)
