"""Undoing the shift that smoothing gives the tangent's foot.

Smoothing advances a steep foot more than a gentle one, and the femoral is the steeper. Single
beats are too noisy to do without it, but their mean is not: how far its foot moves under lighter
smoothing is added to every beat's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from tonometry.beats.trains import Pulse
from tonometry.signal.filters import Floats, low_pass
from tonometry.transit.arrivals import tangent_foot
from tonometry.transit.delays import LEAST_BEATS

# Multiples of the usual cut-off. Beyond the last, the feet of virtual subjects moved no further.
CUT_OFFS = 2 ** (np.arange(-1, 4) / 2)
USUAL = 1  # its place among them
# Of the steepest slope. At 0.05, noisy recordings of a pure delay scattered more.
MOST_SLOPE_NOISE = 0.03
GROUPS = 10  # of beats, for the jackknife


@dataclass(frozen=True)
class FootShifts:
    """What to add to each site's feet, and how far their difference may still be off."""

    proximal_s: float = 0.0
    distal_s: float = 0.0
    margin_s: float = 0.0


def foot_shifts(proximal: Pulse, distal: Pulse, feet_s: tuple[Floats, Floats]) -> FootShifts:
    """The shifts at the lightest smoothing that both sites' noise and sampling allow."""
    from scipy.special import stdtrit

    near, far = _mean_beats(proximal, feet_s[0]), _mean_beats(distal, feet_s[1])
    if near is None or far is None:
        return FootShifts()
    noise = np.maximum(_slope_noise(near), _slope_noise(far))
    sampled = CUT_OFFS * proximal.low_pass_hz <= min(proximal.ceiling_hz, distal.ceiling_hz)
    best = int(np.flatnonzero(sampled & (noise < MOST_SLOPE_NOISE)).max(initial=USUAL))
    shifts_s, steps_s, variance = [], [], 0.0
    for beats, pulse in ((near, proximal), (far, distal)):
        usual, before, sharp = (
            np.array([tangent_foot(beat) for beat in beats[at]]) / pulse.fine_rate_hz
            for at in (USUAL, best - 1, best)
        )
        shifts_s.append(float(sharp[0] - usual[0]))
        steps_s.append(float(sharp[0] - before[0]))
        variance += (len(sharp) - 2) * float(np.var(sharp[1:] - usual[1:]))
    if not np.isfinite([*shifts_s, *steps_s, variance]).all():
        return FootShifts()
    # A difference that chance could make would only add noise; a larger one soon counts in full.
    chance_s = float(stdtrit(min(near.shape[1], far.shape[1]) - 2, 0.975)) * math.sqrt(variance)
    difference_s = abs(shifts_s[1] - shifts_s[0])
    weight = 1 - (chance_s / difference_s) ** 4 if difference_s > chance_s else 0.0
    # In virtual subjects, the bias left at a cut-off was at most about the step that led to it.
    left_s = max(abs(steps_s[1] - steps_s[0]), (1 - weight) * difference_s)
    margin_s = math.hypot(weight * chance_s, left_s)
    return FootShifts(weight * shifts_s[0], weight * shifts_s[1], margin_s)


def _mean_beats(pulse: Pulse, feet_s: Floats) -> Floats | None:
    """(cut-offs, 1 + groups, samples): the mean of all sound beats, then without each group."""
    feet_s = feet_s[np.isfinite(feet_s) & pulse.sound]
    if pulse.unsmoothed is None or len(feet_s) < LEAST_BEATS:
        return None
    groups = np.array_split(feet_s, min(len(feet_s), GROUPS))
    offsets_s = pulse.offsets_s(0.2, 0.35)
    sums = np.array([pulse.unsmoothed(group[:, None] + offsets_s).sum(axis=0) for group in groups])
    left_out = np.array([0, *map(len, groups)])[:, None]
    means = (sums.sum(axis=0) - np.vstack([0 * offsets_s, sums])) / (len(feet_s) - left_out)
    return np.array(
        [low_pass(means, pulse.fine_rate_hz, hz) for hz in CUT_OFFS * pulse.low_pass_hz]
    )


def _slope_noise(beats: Floats) -> Floats:
    """At each cut-off, the standard error of the mean beat's slope over its steepest."""
    slopes = np.diff(beats)
    errors = np.sqrt((beats.shape[1] - 2) * slopes[:, 1:].var(axis=1))
    return np.median(errors, axis=1) / np.maximum(slopes[:, 0].max(axis=1), 1e-300)
