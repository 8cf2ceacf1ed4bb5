"""The entry point of every `ESTIMATOR_node` executable."""

import contextlib
import ctypes
import gc
import os
import signal
import sys
import threading
from pathlib import Path

from kinestate_core import KinestateError
from kinestate_runtime import console
from kinestate_runtime.live import require_ros
from kinestate_runtime.registry import load_plugin

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def main() -> None:
    """Run the estimator that the executable is named after, until SIGINT or SIGTERM."""
    stop = threading.Event()

    def request_stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # launch can deliver Ctrl-C twice
        stop.set()

    signal.signal(signal.SIGINT, request_stop)
    signal.signal(signal.SIGTERM, request_stop)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    _keep_large_buffers()
    try:
        _run(Path(sys.argv[0]).name.removesuffix("_node"), stop)
    except KinestateError as error:
        console.fail(str(error))


def _run(estimator: str, stop: threading.Event) -> None:
    require_ros("a node")
    from kinestate_runtime.live.node import EstimatorNode
    from kinestate_runtime.live.ros import ros_context
    from kinestate_runtime.live.ros_arguments import split_arguments

    plugin = load_plugin(estimator)
    arguments, values, use_sim_time = split_arguments(sys.argv, estimator)
    ports = plugin.ports(plugin.settings.from_mapping(values))
    with ros_context(arguments) as context:
        node = EstimatorNode(estimator, ports, context, use_sim_time)
        gc.freeze()  # a full collection over numba's objects would stall the node for 50 ms
        try:
            node.run(stop)
        finally:
            node.close()


def _keep_large_buffers() -> None:
    """Stop glibc from mapping and unmapping memory for every point cloud."""
    with contextlib.suppress(OSError, AttributeError):
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_MMAP_THRESHOLD, 32 << 20)
        mallopt(_M_TRIM_THRESHOLD, 64 << 20)
