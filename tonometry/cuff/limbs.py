"""What one cuff gives by itself: the outline of its pulse, and its delay from the heart."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tonometry.beats.trains import Heart, Pulse
from tonometry.pwv.reliability import (
    PLAUSIBLE_M_S,
    changing_delay,
    imprecise,
    late_arrival,
    too_coarse,
)
from tonometry.pwv.velocity import UNSAVED, Beat, beats_of, known, saved_fields
from tonometry.signal.filters import Floats
from tonometry.transit.arrivals import Marks
from tonometry.transit.delays import Delays, estimate, too_few_beats
from tonometry.transit.transit_time import arrivals


@dataclass(frozen=True, kw_only=True)
class Limb:
    """One cuff. A value is None if it could not be measured, and `reasons` then says why.

    `upstroke_time_s` runs from the tangent foot to the peak. `percent_map` is the pulse's mean
    over its height, both from the foot. `arrival_time_s` runs from the R peak, so it includes the
    pre-ejection period; `heart_pwv_m_s` is `heart_path_m` over the time without that period.
    """

    channel: str
    upstroke_time_s: float | None
    percent_map: float | None
    arrival_time_s: float | None
    heart_path_m: float
    heart_pwv_m_s: float | None
    reasons: tuple[str, ...]
    beats: tuple[Beat, ...] = field(repr=False)
    pulse: Pulse = field(repr=False, compare=False, metadata=UNSAVED)
    arrivals: Delays | None = field(repr=False, compare=False, metadata=UNSAVED)

    def to_dict(self) -> dict[str, Any]:
        return saved_fields(self)


def arrival_method(method: str) -> str:
    """Correlation compares two pulses, so it cannot time one against an R peak."""
    return "tangent" if method == "correlation" else method


def measure_limb(
    pulse: Pulse,
    marks: Marks,
    heart: Heart | None,
    *,
    method: str,
    path_m: float,
    pre_ejection_s: float | None,
) -> Limb:
    method = arrival_method(method)
    reasons = [pulse.problem] if pulse.problem else too_coarse(pulse)
    upstroke_s, percent_map = (math.nan, math.nan) if reasons else _outline(pulse, marks)
    found, arrival_s, pwv_m_s = None, math.nan, math.nan
    if heart and not heart.problem and not reasons:
        found = arrivals(heart, pulse, {method: marks[method]})[method]
        result = estimate(found)
        reasons = late_arrival(found) or too_few_beats(found)
        reasons = reasons or changing_delay(found, serious=True)
        reasons = reasons or imprecise(result, f"arrival time at {pulse.name}")
        arrival_s = math.nan if reasons else result.mean_s
    if pre_ejection_s is not None and math.isfinite(arrival_s):
        if path_m / PLAUSIBLE_M_S[1] <= arrival_s - pre_ejection_s <= path_m / PLAUSIBLE_M_S[0]:
            pwv_m_s = path_m / (arrival_s - pre_ejection_s)
        else:
            reasons = [
                f"The pulse reaches {pulse.name} {1e3 * arrival_s:.0f} ms after the R peak, which "
                f"with a pre-ejection period of {1e3 * pre_ejection_s:.0f} ms gives no plausible "
                "velocity. Check `pre_ejection_ms` and the path."
            ]
    return Limb(
        channel=pulse.name,
        upstroke_time_s=known(upstroke_s),
        percent_map=known(percent_map),
        arrival_time_s=known(arrival_s),
        heart_path_m=path_m,
        heart_pwv_m_s=known(pwv_m_s),
        reasons=tuple(reasons),
        beats=tuple(beats_of(found)) if found else (),
        pulse=pulse,
        arrivals=found,
    )


def _outline(pulse: Pulse, marks: Marks) -> tuple[float, float]:
    """The median upstroke time and %MAP of the sound beats that a sound beat follows."""
    feet_s = marks["tangent"]
    sound = pulse.sound & np.isfinite(feet_s)
    lengths_s = np.diff(feet_s)
    whole = np.flatnonzero(sound[:-1] & sound[1:] & (lengths_s < 1.5 * pulse.period_s))
    if not whole.size:
        return math.nan, math.nan
    phases = np.linspace(0, 1, 1001)
    beats = pulse.smooth(feet_s[whole, None] + lengths_s[whole, None] * phases)
    # Drift, or a cuff that is deflating, tilts the beat; the line from foot to foot removes it.
    beats -= np.linspace(beats[:, 0], beats[:, -1], len(phases), axis=1)
    upstrokes_s: Floats = phases[beats.argmax(axis=1)] * lengths_s[whole]
    shares = (beats.mean(axis=1) - beats.min(axis=1)) / np.ptp(beats, axis=1)
    return float(np.median(upstrokes_s)), 100 * float(np.median(shares))
