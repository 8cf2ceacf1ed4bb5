"""Chooses which of a bag's topics feeds which input."""

import functools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from kinestate_core import InputError
from kinestate_runtime.files.bags import Bag
from kinestate_runtime.inputs import Input, Role

_DRIVING = (Role.PACE, Role.EVENT)


def bind_bag(
    bag: Bag, inputs: Sequence[Input[Any]], chosen: Mapping[str, str], namespace: str
) -> tuple[dict[str, str], list[str]]:
    """As `bind_topics`, with a look at a topic's first message where its type does not tell."""
    first = functools.cache(bag.first)

    def suits(port: Input[Any], topic: str) -> bool:
        return (message := first(topic)) is not None and port.suits(message)

    return bind_topics(inputs, bag.topics, chosen, namespace, suits)


def bind_topics(
    inputs: Sequence[Input[Any]],
    topics: Mapping[str, str],
    chosen: Mapping[str, str],
    namespace: str,
    suits: Callable[[Input[Any], str], bool] = lambda port, topic: True,
) -> tuple[dict[str, str], list[str]]:
    """Return each input's topic, and warnings about the choices made or left open.

    A topic that the user chose comes first, then one with the input's usual name, then the only
    topic of a type that only one input takes. Choosing the empty topic leaves an input out.

    Args:
        inputs: The estimator's inputs.
        topics: The bag's message types by topic.
        chosen: The user's topics by input.
        namespace: The estimator's usual namespace.
        suits: Whether a topic of one of an input's other types holds what the input needs.
    """
    bound = _checked({port.name: port for port in inputs}, topics, chosen)

    def free(port: Input[Any], kinds: Sequence[str]) -> list[str]:
        return [t for t, kind in topics.items() if kind in kinds and t not in bound.values()]

    def candidates(port: Input[Any]) -> list[str]:
        """Return the topics that the input may take for their type alone."""
        if usual := free(port, _telling([port.msgtype])):
            return usual
        # Another type is a guess: only for an input that makes samples and has no stand-in.
        if port.role not in _DRIVING or any(
            bound.get(other.name) and _stands_in(other, port) for other in inputs
        ):
            return []
        kinds = _telling(port.alternatives)
        fitting = [topic for topic, kind in topics.items() if kind in kinds and suits(port, topic)]
        taken = {bound.get(other.name) for other in inputs if other.msgtype == port.msgtype}
        unused = [topic for topic in fitting if topic not in bound.values()]
        return unused or [topic for topic in fitting if topic not in taken]

    for port in inputs:
        ending = f"/{port.topic.lstrip('/')}"
        named = [topic for topic in free(port, port.msgtypes) if f"/{topic}".endswith(ending)]
        if (usual := f"/{namespace}/{port.topic}") in named:
            named = [usual]
        if port.name not in bound and len(named) == 1:
            bound[port.name] = named[0]
    warnings = []
    for port in sorted(inputs, key=lambda port: not free(port, [port.msgtype])):
        rivals = [p for p in inputs if p.msgtype == port.msgtype and p.name not in bound]
        if port.name not in bound and len(rivals) == 1 and len(found := candidates(port)) == 1:
            if found[0] in bound.values():
                warnings.append(
                    f"input '{port.name}' has no topic of its own, and is taken from {found[0]}; "
                    f"to do without, add --topic {port.name}:="
                )
            bound[port.name] = found[0]

    def advice(port: Input[Any]) -> str:
        if listed := ", ".join(candidates(port)):
            return f"input '{port.name}' could be {listed}; choose with --topic {port.name}:=TOPIC"
        present = ", ".join(f"{topic} ({kind})" for topic, kind in topics.items()) or "no topics"
        return f"input '{port.name}' needs a {port.type_names} topic, and the bag has {present}"

    drivers = [port for port in inputs if port.role in _DRIVING]
    lacking = [port for port in inputs if port.required and not bound.get(port.name)]
    if not lacking and not any(bound.get(port.name) for port in drivers):
        lacking = [port for port in drivers if candidates(port)] or drivers
    if lacking:
        raise InputError(advice(lacking[0]))
    warnings += [advice(port) for port in inputs if port.name not in bound and candidates(port)]
    return {name: topic for name, topic in bound.items() if topic}, warnings


def bind_companion(bag: Bag, port: Input[Any], topic: str) -> str:
    """Return the topic that describes an input's sensor: the usual one, or the one in its frame."""
    if (companion := port.connect(topic, bag.topics[topic])) is None:
        return ""
    usual, msgtype = companion
    found = [name for name, kind in bag.topics.items() if kind == msgtype]
    if usual in found:
        return usual

    def frame(name: str) -> str | None:
        return message.header.frame_id if (message := bag.first(name)) else None

    return next((name for name in found if frame(name) == frame(topic)), "")


def _telling(kinds: Sequence[str]) -> list[str]:
    """Leave out the types of bare numbers and text, which may mean anything."""
    return [kind for kind in kinds if not kind.startswith("std_msgs/")]


def _stands_in(one: Input[Any], other: Input[Any]) -> bool:
    """Whether two inputs are different forms of one measurement, as a pose and an attitude are."""
    shared = {*_telling(one.alternatives)} & {*other.alternatives}
    return one.msgtype != other.msgtype and bool(shared)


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
        if found and topics[found] not in ports[name].msgtypes:
            wanted = ports[name].type_names
            raise InputError(f"--topic: {topic} is a {topics[found]}, and '{name}' takes {wanted}")
    return bound
