"""The peer's side of `benchmarks.peer.Peer`."""

import contextlib
import json
import sys
import time


def answer(**jobs):
    """Each job gives a function that words its result, which is not timed."""
    for line in sys.stdin:
        name, arguments = json.loads(line)
        with contextlib.redirect_stdout(sys.stderr):
            start = time.perf_counter()
            worded = jobs[name](**arguments)
            seconds = time.perf_counter() - start
        print(json.dumps([seconds, worded()]), flush=True)
