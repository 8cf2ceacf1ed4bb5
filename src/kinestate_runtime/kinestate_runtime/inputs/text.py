"""The input for a latched `String`, such as a robot's description."""

from collections.abc import Sequence
from dataclasses import dataclass

from kinestate_runtime import messages
from kinestate_runtime.inputs.base import Input, Role
from kinestate_runtime.messages import Message


@dataclass(kw_only=True)
class TextInput(Input[str]):
    """The text of a `String`. It is the same object in every sample until another comes."""

    msgtype: str = "std_msgs/msg/String"
    role: Role = Role.LATCHED

    def cells(self, message: Message) -> Sequence[str]:
        return (message.data,)

    def value(self, cells: Sequence[str]) -> str:
        return cells[0]

    def message(self, stamp: int, cells: Sequence[str]) -> Message:
        return messages.new(self.msgtype, data=cells[0])
