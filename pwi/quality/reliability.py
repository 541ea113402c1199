"""Whether a measurement may be trusted: each doubt is a sentence that says what to do."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pwi.fitting.beat_average import Speed
from pwi.fitting.local_map import LocalPwv
from pwi.fitting.regression import Slowness
from pwi.fitting.wall_speed import SURE_STEP, WallSpeed
from pwi.settings import Settings

# The limits aim to refuse what could be over 10 % off. benchmarks/accuracy.py counts how well.
MIN_R = 0.85  # of a plain slope
MIN_CORRELATION = 0.6
MIN_BEAM_SHARE = 0.5
MIN_TRANSIT_FRAMES = 0.5
MIN_UPSTROKE_FRAMES = 4.0
MAX_TRANSIT_WIDTHS = 2.5  # beyond it, the last beat's reflections can still be under way unseen
MAX_MARGIN = 0.10  # half of the 95 % interval, over the value
MAX_MISFIT = 6.0  # of the two-wave fit, over what noise explains
MAX_SWEEP_BIAS = 0.05
MAX_DISAGREEMENT = 0.08  # of another estimator with the default
MAX_STACK_DISAGREEMENT = 0.25
NOTABLE_BIAS = 0.03  # of the wavefront's slope
NOTABLE_STEP_CHANCE = 0.15  # a junction alone, before any evidence, has 10 %
NOTABLE_WALL_DIFFERENCE = 0.15
PLAUSIBLE_M_S = (0.5, 40.0)

FEW_BEAMS = (
    "Too few beams cross the wall to follow a wave along it. Widen the segment, or draw the wall "
    "across more of the image."
)
NO_BEAT = (
    "No heartbeat was found in the wall's motion. Record a whole beat, and check that the walls "
    "are those of an artery."
)
INVERTED = (
    "No heartbeat was found, but the vessel snaps shut as an artery snaps open. Check that it is "
    "not a vein, that the frames are in time order, and that IQ data are not conjugated."
)


@dataclass(frozen=True)
class Quality:
    """The figures that `reliable` rests on, beside r and the interval.

    Attributes
    ----------
    correlation
        Median tracking correlation during the upstrokes.
    beam_share
        Of the beams on the wall, the share in the regression.
    transit_frames, upstroke_frames
        The transit time and the width of the velocity peak, in frame intervals.
    """

    correlation: float | None = None
    beam_share: float | None = None
    length_m: float | None = None
    transit_time_s: float | None = None
    transit_frames: float | None = None
    upstroke_frames: float | None = None
    heart_rate_per_min: float | None = None


@dataclass(frozen=True, eq=False)
class Evidence:
    """`slowness` is the estimate that is judged, and `default` the default estimator's.

    `sweep_bias` is the relative change of transit time if the beams fired at their fastest.
    `upstroke_width_s` is that at one place; the mean of all places is smeared by the transit.
    """

    slope: Speed
    slowness: Slowness
    default: WallSpeed | None
    r: float
    quality: Quality
    checks: dict[str, Slowness]
    local: LocalPwv
    settings: Settings
    sweep_bias: float
    wall: str
    both_walls_known: bool
    upstroke_width_s: float


def no_usable_beat(speed: Speed) -> str:
    causes = " ".join(f"Beat {b.front.number}: {b.left_out}" for b in speed.beats[:3] if b.left_out)
    return f"No beat could be used. {causes} Record for longer, with the probe held still."


def reasons(evidence: Evidence) -> tuple[str, ...]:
    return (
        *_imprecision(evidence),
        *_poor_recording(evidence.quality),
        *_bias(evidence),
        *_disagreement(evidence),
    )


def _imprecision(evidence: Evidence) -> Iterator[str]:
    slowness, frames = evidence.slowness, evidence.quality.transit_frames or 0.0
    if slowness.pwv_m_s is None:
        yield (
            "No travelling wave was resolved: the transit time cannot be told from zero. Scan a "
            "longer stretch along the artery's axis, and check the sweep order and timing."
        )
        return
    if not PLAUSIBLE_M_S[0] <= slowness.pwv_m_s <= PLAUSIBLE_M_S[1]:
        yield (
            f"{slowness.pwv_m_s:.3g} m/s is not a speed that arteries have. Check the frame rate, "
            "the beam spacing and the sweep."
        )
    if frames < MIN_TRANSIT_FRAMES:
        yield (
            f"The wave crosses the wall in {frames:.2f} frame intervals; {MIN_TRANSIT_FRAMES} are "
            "needed. Raise the frame rate, or scan a longer stretch."
        )
    widths = (evidence.quality.transit_time_s or 0) / evidence.upstroke_width_s
    if widths > MAX_TRANSIT_WIDTHS and evidence.settings.fits_two_waves:
        yield (
            f"The wave takes {widths:.1f} times as long to cross the wall as its upstroke lasts, "
            "which is too long to separate its reflections. Restrict the segment."
        )
    # A reflection bends a wavefront, which the two-wave fit expects and a plain slope does not.
    if evidence.r < MIN_R and not evidence.settings.fits_two_waves:
        yield (
            f"Arrival times scatter about their line (r = {evidence.r:.2f}, under {MIN_R}). Get a "
            "clearer view of the walls, or scan a longer stretch."
        )
    if (margin := slowness.margin / abs(slowness.value)) > MAX_MARGIN:
        yield (
            f"The transit time is known only to ±{margin:.1%}; ±{MAX_MARGIN:.0%} is needed. Record "
            "more beats, with a clearer view of a longer stretch."
        )


def _poor_recording(quality: Quality) -> Iterator[str]:
    if quality.correlation is not None and quality.correlation < MIN_CORRELATION:
        yield (
            f"The wall was tracked poorly (correlation {quality.correlation:.2f}, under "
            f"{MIN_CORRELATION}). Raise the frame rate or the gain, and keep "
            "the artery in the plane."
        )
    if (quality.beam_share or 0) < MIN_BEAM_SHARE:
        yield (
            f"Only {quality.beam_share:.0%} of the beams on the wall show the wave. Restrict the "
            "segment to where the walls are clear, or scan again."
        )
    if (quality.upstroke_frames or 0) < MIN_UPSTROKE_FRAMES:
        yield (
            f"The upstroke lasts {quality.upstroke_frames:.1f} frame intervals; "
            f"{MIN_UPSTROKE_FRAMES:g} are needed to time it. Raise the frame rate."
        )


def _bias(evidence: Evidence) -> Iterator[str]:
    if evidence.slowness.pwv_m_s is None:
        return
    chose_one_wall = evidence.settings.wall or evidence.settings.published
    if evidence.wall != "distension" and evidence.both_walls_known and not chose_one_wall:
        yield (
            f"Only the {evidence.wall} wall could be tracked, so motion of the whole vessel is not "
            f"cancelled. Get a view of both walls, or accept that with wall = {evidence.wall}."
        )
    if evidence.sweep_bias > MAX_SWEEP_BIAS:
        yield (
            "The time between beams was assumed, and the transit time would change by up to "
            f"{evidence.sweep_bias:.0%} if the scanner pauses between frames. Give line_interval_s."
        )


def _disagreement(evidence: Evidence) -> Iterator[str]:
    slowness, default, checks = evidence.slowness, evidence.default, evidence.checks
    if slowness.pwv_m_s is None:
        return
    if default is None:
        yield (
            "The default estimator finds no wave to confirm this one. Look at "
            "the position-time map."
        )
        return
    if default.fit.misfit > MAX_MISFIT:
        yield (
            "A forward and a backward wave do not explain the wall's motion. Look at the "
            "position-time map, and restrict the segment to a straight, unbranched stretch."
        )
    own = default.slowness.value
    if evidence.settings.departs_from_default and abs(slowness.value / own - 1) > MAX_DISAGREEMENT:
        yield (
            f"The default estimator gives {_speed(own)} on the same beats, so noise, a "
            "reflection or motion of the whole vessel affects this choice. Prefer the default."
        )
    reflection = default.reflection
    if evidence.settings.feature == "notch" and reflection and reflection.bias > MAX_DISAGREEMENT:
        yield (
            f"A reflection shifts the foot's transit time by {reflection.bias:.0%}, and the "
            "notch's is not corrected for it. Use the foot, or scan further from the reflector."
        )
    front, stack = checks["wavefront"].value, checks.get("slant-stack")
    if stack and not reflection and abs(stack.value - front) > MAX_STACK_DISAGREEMENT * abs(own):
        yield (
            f"A slant stack of the same beats gives {_speed(stack.value)}, so the wavefront is "
            "not one clean line. Look at the position-time map, and restrict the segment."
        )


def notes(evidence: Evidence) -> Iterator[str]:
    checks, default = evidence.checks, evidence.default
    if default and (reflection := default.reflection) and reflection.bias > NOTABLE_BIAS:
        allowed = "is corrected" if evidence.settings.fits_two_waves else "is not corrected"
        yield (
            f"A backward wave of {reflection.size:+.0%} overlaps the wavefront, which seems to "
            f"travel at {_speed(checks['wavefront'].value)}. The PWV {allowed} for it."
        )
    if changes := evidence.local.changes:
        places = " and ".join(f"{change.position_m * 1e3:.1f}" for change in changes)
        yield (
            f"The speed changes at {places} mm along the wall. The PWV is the whole length over "
            "the whole transit time; see the local values."
        )
    steps = default.changes if default else ()
    chance = default.fit.step_probability if default and evidence.settings.fits_two_waves else 0
    if default and NOTABLE_STEP_CHANCE < chance <= SURE_STEP:
        places = " and ".join(f"{j.position_m * 1e3:.1f}" for j in default.fit.junctions)
        yield (
            f"The wall's motion changes at {places} mm along it. The chance that its stiffness "
            f"does is {chance:.0%}, and the interval allows for both. Scan each side alone to tell."
        )
    if not evidence.settings.fits_two_waves and (changes or steps):
        yield (
            "Plain slopes misread the local speeds beside a change of stiffness or a branch. "
            "Take those from the default estimator."
        )
    near, far = checks.get("near"), checks.get("far")
    if evidence.wall in ("near", "far") and not (near or far):
        yield (
            f"Only the {evidence.wall} wall was timed. Motion of the whole vessel with the beat "
            "biases one wall's PWV, and the interval does not allow for it."
        )
    elif near and far:
        notable = NOTABLE_WALL_DIFFERENCE * abs(evidence.slowness.value)
        if abs(near.value - far.value) > max(notable, np.hypot(near.margin, far.margin)):
            yield (
                f"Alone, the near wall gives {_speed(near.value)} and the far wall "
                f"{_speed(far.value)}: the whole vessel moves with the beat, "
                "which distension cancels."
            )
    if len(evidence.slope.used) == 1:
        yield "One beat was used, so the interval does not include changes from beat to beat."


def _speed(slowness: float) -> str:
    return f"{1 / abs(slowness):.2f} m/s" if abs(slowness) > 1e-3 else "no travel"
