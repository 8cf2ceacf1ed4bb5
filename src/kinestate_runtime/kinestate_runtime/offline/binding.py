"""Chooses which of a bag's topics feeds which input."""

from collections.abc import Mapping, Sequence
from typing import Any

from kinestate_core import InputError
from kinestate_runtime.inputs import Input, Role


def bind_topics(
    inputs: Sequence[Input[Any]],
    topics: Mapping[str, str],
    chosen: Mapping[str, str],
    namespace: str,
) -> tuple[dict[str, str], list[str]]:
    """Return each input's topic, and warnings about the choices left open.

    A topic that the user chose comes first, then one with the input's usual name, then the only
    topic of a type that only one input takes. Choosing the empty topic leaves an input out.

    Args:
        inputs: The estimator's inputs.
        topics: The bag's message types by topic.
        chosen: The user's topics by input.
        namespace: The estimator's usual namespace.
    """
    bound = _checked({port.name: port for port in inputs}, topics, chosen)

    def free(port: Input[Any]) -> list[str]:
        return [t for t, kind in topics.items() if kind == port.msgtype and t not in bound.values()]

    for port in inputs:
        named = [topic for topic in free(port) if f"/{topic}".endswith(f"/{port.topic}")]
        if (usual := f"/{namespace}/{port.topic}") in named:
            named = [usual]
        if port.name not in bound and len(named) == 1:
            bound[port.name] = named[0]
    for port in inputs:
        rivals = [p for p in inputs if p.msgtype == port.msgtype and p.name not in bound]
        if port.name not in bound and len(rivals) == len(free(port)) == 1:
            bound[port.name] = free(port)[0]

    def advice(port: Input[Any]) -> str:
        if candidates := ", ".join(free(port)):
            return (
                f"input '{port.name}' could be {candidates}; choose with --topic {port.name}:=TOPIC"
            )
        present = ", ".join(f"{topic} ({kind})" for topic, kind in topics.items()) or "no topics"
        return f"input '{port.name}' needs a {port.msgtype} topic, and the bag has {present}"

    drivers = [port for port in inputs if port.role in (Role.PACE, Role.EVENT)]
    lacking = [port for port in inputs if port.required and not bound.get(port.name)]
    if not lacking and not any(bound.get(port.name) for port in drivers):
        lacking = [port for port in drivers if free(port)] or drivers
    if lacking:
        raise InputError(advice(lacking[0]))
    warnings = [advice(port) for port in inputs if port.name not in bound and free(port)]
    return {name: topic for name, topic in bound.items() if topic}, warnings


def _checked(
    ports: Mapping[str, Input[Any]], topics: Mapping[str, str], chosen: Mapping[str, str]
) -> dict[str, str]:
    bound = {}
    for name, topic in chosen.items():
        if name not in ports:
            raise InputError(f"--topic: no input is called '{name}'; they are {', '.join(ports)}")
        bound[name] = found = topic if topic in topics or not topic else f"/{topic.lstrip('/')}"
        if found and found not in topics:
            raise InputError(f"--topic: the bag has no {topic}; it has {', '.join(topics)}")
        if found and topics[found] != ports[name].msgtype:
            wanted = ports[name].msgtype
            raise InputError(f"--topic: {topic} is a {topics[found]}, and '{name}' takes {wanted}")
    return bound
