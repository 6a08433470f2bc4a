"""The measurements. Peers take turns within each, so that a change in load touches all alike."""

from collections.abc import Callable

from ..results import Options, Samples
from . import cmux, faults, footprint, scaling, soak, speed, store

SECTIONS: dict[str, Callable[[Options], Samples]] = {
    "startup": speed.startup,
    "mbim-qmi": speed.control_startup,
    "power": speed.power_cycle,
    "latency": speed.latency,
    "read": speed.reads,
    "memory": footprint.memory,
    "size": footprint.size,
    "idle": footprint.idle,
    "scaling": scaling.scaling,
    "store": store.store,
    "cmux": cmux.cmux,
    "soak": soak.soak,
    "faults": faults.faults,
}
