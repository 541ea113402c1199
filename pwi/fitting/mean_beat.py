"""The mean beat at every place along the wall, in the scale-free units of the two-wave fit.

Time is in widths of the velocity peak, from that peak. Position runs from -1 upstream to +1
downstream. Each place has its own clock, on which the wavefront arrives at the same time.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pwi.fitting.beat_average import Speed
from pwi.fitting.regression import MIN_POINTS
from pwi.tracking.traces import Traces, resample
from tonometry.signal.filters import low_pass

SAMPLES_PER_WIDTH = 12
SPAN_WIDTHS = (-2.3, 7.0)  # from late diastole to beyond the dicrotic notch
SHORTEST_SPAN_WIDTHS = (-1.7, 1.3)
DIASTOLE_WIDTHS = 0.7  # at the start of the span
CUTOFF_PER_WIDTH = 2.2  # keeps the notch, which is the beat's sharpest curvature
FILTER_MARGIN_WIDTHS = 3


@dataclass(frozen=True, eq=False)
class MeanBeat:
    """Wall displacement, averaged over beats and divided by each place's gain.

    Attributes
    ----------
    time, pulse : (times,)
        The clock, and the mean of all places: zero at its foot and one at its top.
    shapes : (places, times)
        Each place's trace without its gain, offset and drift.
    position, weight, height_m, places : (places,)
        Where each trace lies, the trust in it, its pulse's height, and its index in the traces.
    front_slope
        The delay between the clocks of the middle and of the downstream end.
    width_s, middle_m, downstream_m
        The unit of time, and the origin and the signed unit of position.
    beats
        The numbers of the beats that were long enough to be averaged.
    """

    time: np.ndarray
    pulse: np.ndarray
    shapes: np.ndarray
    position: np.ndarray
    weight: np.ndarray
    height_m: np.ndarray
    places: np.ndarray
    front_slope: float
    width_s: float
    middle_m: float
    downstream_m: float
    beats: tuple[int, ...]

    @property
    def slowness_unit_s_m(self) -> float:
        """What a slowness of one is, signed like every slowness: positive toward +x."""
        return self.width_s / self.downstream_m

    @cached_property
    def systolic_rise(self) -> np.ndarray:
        """(times,): the pulse above the continued decay of the beat before."""
        before = self.time < self.time[0] + DIASTOLE_WIDTHS
        decay = np.polyfit(self.time[before], self.pulse[before], 1)
        return self.pulse - np.polyval(decay, self.time)

    def interpolation_from(self, nodes: np.ndarray) -> np.ndarray:
        """(places, nodes): the weights that carry values at these even positions to the places."""
        at_nodes = np.repeat(self.position[:, None], len(nodes), axis=1)
        return resample(np.eye(len(nodes)), nodes, at_nodes)

    def scaled_position(self, position_m: np.ndarray | float) -> np.ndarray:
        return (np.asarray(position_m) - self.middle_m) / self.downstream_m


def mean_beat(traces: Traces, speed: Speed, width_s: float) -> MeanBeat | None:
    """From the beats that `speed` used; None if too few places show the pulse."""
    assert speed.slowness is not None
    fronts = [front for front, _ in speed.used]
    timed = np.array([np.isfinite(front.arrival_s) * front.weight for front in fronts])
    places = np.flatnonzero(np.mean(timed > 0, axis=0) >= 0.5)
    if len(places) < MIN_POINTS:
        return None
    position_m = np.mean([front.position_m[places] for front in fronts], axis=0)
    middle_m = float(position_m.min() + position_m.max()) / 2
    delay_s = speed.slowness.value * (position_m - middle_m)

    # Peaks are found to a whole sample; the fitted fronts set the beats in step more exactly.
    peaks_s = np.array([float(fit.at(middle_m)) for _, fit in speed.used])
    peaks_s += np.median([front.time_s for front in fronts] - peaks_s)
    time, whole = _common_span(traces, speed, peaks_s, width_s)
    clocks_s = time[:, None] * width_s + delay_s
    mean = np.mean([_smoothed(traces, places, at + clocks_s, width_s) for at in peaks_s[whole]], 0)

    weight = timed[:, places].mean(axis=0)
    pulse = mean @ weight
    pulse -= pulse[time < 0].min()
    pulse /= pulse.max()
    shapes, height_m = without_gain(mean.T, pulse, time)
    if np.count_nonzero(opens := height_m > 0) < MIN_POINTS:
        return None
    downstream_m = float(np.copysign(np.ptp(position_m) / 2, speed.slowness.value))
    return MeanBeat(
        time=time,
        pulse=pulse,
        shapes=shapes[opens],
        position=((position_m - middle_m) / downstream_m)[opens],
        weight=weight[opens],
        height_m=height_m[opens],
        places=places[opens],
        front_slope=speed.slowness.value * downstream_m / width_s,
        width_s=width_s,
        middle_m=middle_m,
        downstream_m=downstream_m,
        beats=tuple(front.number for front, kept in zip(fronts, whole, strict=True) if kept),
    )


def gain_basis(pulse: np.ndarray, time: np.ndarray) -> np.ndarray:
    """(times, 3): what differs from place to place for no reason of the wave's."""
    return np.column_stack([pulse, np.ones_like(time), time])


def without_gain(
    traces: np.ndarray, pulse: np.ndarray, time: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Traces (..., times) less their offset and drift and over their gain, and that gain."""
    basis = gain_basis(pulse, time)
    terms = traces @ np.linalg.pinv(basis).T
    gain = terms[..., :1]
    return (traces - terms[..., 1:] @ basis[:, 1:].T) / np.where(gain == 0, 1, gain), gain[..., 0]


def _common_span(
    traces: Traces, speed: Speed, peaks_s: np.ndarray, width_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """The longest clock that a beat covers, and which beats cover it."""
    assert speed.slowness is not None
    transit_s = abs(speed.slowness.value) * np.ptp(traces.position_m)
    following_s = np.array([*(beat.front.time_s for beat in speed.beats), np.inf])
    following_s = following_s[np.searchsorted(following_s, peaks_s + width_s)]
    stop_s = np.minimum(following_s + SPAN_WIDTHS[0] * width_s, traces.times_s[-1] - transit_s / 2)
    starts = (traces.times_s[0] + transit_s / 2 - peaks_s) / width_s
    starts = np.clip(starts, SPAN_WIDTHS[0], SHORTEST_SPAN_WIDTHS[0])
    stops = np.clip((stop_s - peaks_s) / width_s, SHORTEST_SPAN_WIDTHS[1], SPAN_WIDTHS[1])
    # A little of the span is given up to keep a beat.
    whole = stops - starts > 0.85 * np.max(stops - starts)
    ends = np.array([starts[whole].max(), stops[whole].min()]) * SAMPLES_PER_WIDTH
    return np.arange(*ends) / SAMPLES_PER_WIDTH, whole


def _smoothed(traces: Traces, places: np.ndarray, at_s: np.ndarray, width_s: float) -> np.ndarray:
    margin_s = FILTER_MARGIN_WIDTHS * width_s
    span = slice(*np.searchsorted(traces.times_s, [at_s.min() - margin_s, at_s.max() + margin_s]))
    cutoff_hz = CUTOFF_PER_WIDTH / width_s
    smooth = low_pass(traces.outward_m[span, places], traces.rate_hz, cutoff_hz, axis=0, order=3)
    return resample(smooth, traces.times_s[span], at_s)
