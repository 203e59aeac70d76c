"""From the registers that a profile names to a reading. No I/O."""

from dataclasses import replace

from drivers.contract import Mark, Reading
from drivers.modbus.numbers import text
from drivers.modbus.profile import Profile, Replies, State
from drivers.plausibility import ONLY_ZEROS, check_bounds


def reading(profile: Profile, replies: Replies) -> Reading:
    """What `replies` lack is left out, with a warning."""
    decoded = {name: value.decode(replies) for name, value in profile.values.items()}
    values = {name: number for name, number in decoded.items() if number is not None}
    serial = text(replies.get(profile.serial, b"")) or None if profile.serial else None
    # Zeros alone prove nothing, but a device with a lifetime counter has something to show.
    if "energy_total" in values and not any(values.values()):
        found = ONLY_ZEROS
    else:
        marks, warnings = _condition(profile.state, replies)
        found = check_bounds(Reading(values, marks=marks, warnings=warnings), profile.ranges)
    return replace(found, serial=serial, warnings=(*found.warnings, *_doubts(profile, replies)))


def _condition(state: State | None, replies: Replies) -> tuple[tuple[Mark, ...], tuple[str, ...]]:
    if state is None or (code := state.code.decode(replies)) is None:
        return (), ()
    mark = state.marks.get(code)
    is_unknown = code not in state.marks and None in state.marks.values()
    told = f"the device reports state {code:.0f} ({int(code):#06x}); look it up in its manual"
    return (mark,) if mark else (), (told,) if is_unknown or mark == "fault" else ()


def _doubts(profile: Profile, replies: Replies) -> list[str]:
    doubts = []
    unread = [name for name, spans in profile.spans.items() if not replies.keys() >= set(spans)]
    if unread:
        doubts.append(f"could not read {', '.join(unread)}")
    if profile.unverified:
        doubts.append(
            f"the {profile.name} profile is unverified; compare with the device's own display"
        )
    return doubts
