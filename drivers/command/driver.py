"""Reads one device from the lines that a program prints."""

from drivers.battery import mark_battery
from drivers.command import protocol
from drivers.command.options import CommandOptions
from drivers.contract import BadReplyError, Device, NoReplyError, Reading, Transport
from drivers.plausibility import check_bounds
from drivers.reports import Reports
from drivers.shared_poll import SharedPoll
from drivers.transports import read_frame

_LARGEST_ENVELOPE = 7 * protocol.LARGEST_OUTPUT  # JSON may spell a byte in six


class Program:
    def __init__(self, transport: Transport, device: Device) -> None:
        assert isinstance(device.options, CommandOptions)
        self._options = device.options
        self._transport = transport
        self._unit = device.unit
        self._poll = SharedPoll(transport, device, self._run, device.options.arguments)
        self._reports = Reports(
            "the program keeps giving the same time: the device is off, or its link is down"
        )

    def read(self) -> Reading | None:
        reading = check_bounds(
            protocol.decode(self._poll.answer(), self._unit, self._options.rename)
        )
        if self._options.battery:
            reading = mark_battery(reading)
        if reading.time is None:
            return reading
        return self._reports.take(reading, self._transport.clock.time())

    def _run(self) -> list[protocol.Line]:
        timeout = self._options.timeout
        try:
            self._transport.write(protocol.request(self._options.arguments))
            run = read_frame(self._transport, protocol.find_run, timeout, _LARGEST_ENVELOPE)
        except NoReplyError:
            raise NoReplyError(
                f"the program was stopped after {timeout:g} s: "
                "it must print the present readings and exit; if it is only slow, raise timeout"
            ) from None
        finally:
            self._transport.close()
        if run.status:
            how = f"status {run.status}" if run.status > 0 else f"signal {-run.status}"
            why = run.error_line or "run it by hand to see why"
            raise BadReplyError(f"the program ended with {how}: {why}")
        return protocol.split_lines(run.output)
