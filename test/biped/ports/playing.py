import math

from kinestate_biped.plugin import PLUGIN
from kinestate_core.transforms import TransformTree
from kinestate_runtime import messages
from kinestate_runtime.inputs import Reading


def connect(**settings):
    return PLUGIN.ports(PLUGIN.settings(**settings))


def readings_of(ports, log, row):
    stamp, found = round(log["t"][row] * 1e9), {}
    for port in ports.inputs:
        if any(column in log for column in port.columns):
            cells = [float(log[name][row]) if name in log else math.nan for name in port.columns]
            found[port.name] = Reading(stamp, port.value(cells), port.frame)
    return stamp, found


def play(ports, log, count=None):
    estimates = []
    for row in range(count or len(log["t"])):
        sample = ports.sample(*readings_of(ports, log, row), TransformTree())
        estimates.append(ports.estimator.update(sample))
        ports.observe(estimates[-1])
    return estimates


def received(ports, estimate):
    """Every topic's messages, as a subscriber reads them."""
    topics = {}
    for output in ports.outputs:
        built = output.build(estimate) or []
        packets = map(messages.serialise, built if isinstance(built, list) else [built])
        topics[output.topic] = [messages.deserialise(data, output.msgtype) for data in packets]
    return topics
