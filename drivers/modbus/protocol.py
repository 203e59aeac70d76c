"""From the registers that a profile names to a reading. No I/O."""

from collections.abc import Mapping
from dataclasses import replace

from drivers.contract import Mark, Reading
from drivers.modbus.numbers import text
from drivers.modbus.profile import Profile, Replies, State
from drivers.plausibility import ONLY_ZEROS, check_bounds

_OPPOSITES = {"energy_total": "energy_reverse", "energy_reverse": "energy_total"}


def reading(profile: Profile, replies: Replies, *, invert: bool = False) -> Reading:
    """Decode the replies. A value whose registers are missing is left out, with a warning.

    `invert` corrects a meter that is wired backwards.
    """
    decoded = {name: value.decode(replies) for name, value in profile.values.items()}
    values = {name: number for name, number in decoded.items() if number is not None}
    serial = text(replies.get(profile.serial, b"")) or None if profile.serial else None
    # A sensor can measure zero, but a lifetime counter of a working device is never zero.
    if "energy_total" in values and not any(values.values()):
        found = ONLY_ZEROS
    else:
        marks, warnings = _state(profile.state, replies)
        values = inverted(profile, values) if invert else values
        found = check_bounds(Reading(values, marks=marks, warnings=warnings), profile.ranges)
    return replace(found, serial=serial, warnings=(*found.warnings, *_warnings(profile, replies)))


def inverted(profile: Profile, values: Mapping[str, float]) -> dict[str, float]:
    """Change the sign of `p_ac`, and swap the energy counters of the two directions."""
    names = _OPPOSITES if _OPPOSITES.keys() <= profile.values.keys() else {}
    return {
        names.get(name, name): 0.0 - value if name == "p_ac" else value
        for name, value in values.items()
    }


def _state(state: State | None, replies: Replies) -> tuple[tuple[Mark, ...], tuple[str, ...]]:
    if state is None or (number := state.code.decode(replies)) is None:
        return (), ()
    code = int(number) if state.mask is None else int(number) & state.mask
    listed = [mark for codes, mark in state.marks if code in codes]
    mark = listed[0] if listed else None
    is_unknown = not listed and any(mark is None for _, mark in state.marks)
    warning = f"the device reports state {code} ({code:#06x}); look it up in its manual"
    return (mark,) if mark else (), (warning,) if is_unknown or mark == "fault" else ()


def _warnings(profile: Profile, replies: Replies) -> list[str]:
    warnings = []
    unread = [name for name, spans in profile.spans.items() if not replies.keys() >= set(spans)]
    if unread:
        warnings.append(f"could not read {', '.join(unread)}")
    if profile.unverified:
        warnings.append(
            f"the {profile.name} profile is unverified; compare with the device's own display"
        )
    return warnings
