"""Reads boxes of /Step#0 through the Python package. It takes the arguments of box.cpp."""

import sys
import time

import h5bat

arguments = dict(word.split("=", 1) for word in sys.argv[1:])
columns = list(h5bat.read(arguments["file"], "Step#0", quality=0))[: int(arguments["columns"])]
box = [float(bound) for bound in arguments["bounds"].split(",")]
for _ in range(int(arguments["repeats"])):
    start = time.perf_counter()
    result = h5bat.read(arguments["file"], "Step#0", columns, box=box)
    print("seconds", time.perf_counter() - start)
    print("found", len(result["x"]))
    del result
