"""One request for all the devices that a gateway or a program answers for."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar
from weakref import WeakKeyDictionary

from drivers.contract import Device, DeviceError, Transport

T = TypeVar("T")


@dataclass(frozen=True)
class _Outcome:
    slot: int
    answer: Any = None
    failure: tuple[type[DeviceError], str] | None = None
    """Not the error itself, whose traceback would keep the transport alive."""


_latest: WeakKeyDictionary[Transport, dict[Hashable, _Outcome]] = WeakKeyDictionary()


class SharedPoll(Generic[T]):
    """In each polling interval the first device sends the request, and all share its result."""

    def __init__(
        self, transport: Transport, device: Device, ask: Callable[[], T], question: Hashable = None
    ) -> None:
        self._outcomes = _latest.setdefault(transport, {})
        self._clock = transport.clock
        self._interval = device.interval
        self._ask = ask
        self._question = question
        self._seen: _Outcome | None = None

    def answer(self) -> T:
        slot = int(self._clock.time() / self._interval + 0.02)  # a timer may fire a little early
        outcome = self._outcomes.get(self._question)
        if outcome is None or outcome is self._seen or outcome.slot != slot:
            try:
                outcome = _Outcome(slot, self._ask())
            except DeviceError as error:
                outcome = _Outcome(slot, failure=(type(error), str(error)))
        self._seen = self._outcomes[self._question] = outcome
        if outcome.failure:
            kind, message = outcome.failure
            raise kind(message)
        answer: T = outcome.answer
        return answer
