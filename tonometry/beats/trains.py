"""A channel as a train of screened beats: a pulse with its smooth curve, or an ECG."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from beamio.errors import InputError
from beamio.waveforms import Channel
from tonometry.beats import rejection
from tonometry.beats.detection import outline, tempo_of, typical_period_s, upstroke_times
from tonometry.signal.ecg import r_peak_times
from tonometry.signal.filters import (
    Floats,
    band_pass,
    bridge_gaps,
    downsampled,
    low_pass,
    moving_mean,
    without_hum,
)
from tonometry.signal.rhythm import rhythm_faults, running_median

LOW_PASS_HZ = 20.0  # keeps the first 15 or so harmonics of a resting human pulse
HIGHEST_CUT_OFF = 0.4  # of the sampling rate
MUNAKATA_BAND_HZ = (5.0, 30.0)
MAX_SAMPLES = 10_000_000
MIN_SAMPLES = 20

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True, eq=False)
class Pulse:
    """One site. Times are seconds on the recording's clock; the curves take any such times."""

    channel: Channel
    smooth: Curve = field(repr=False)
    band_passed: Curve = field(repr=False)
    times_s: Floats = field(repr=False)  # the steepest point of each beat
    faults: Sequence[str] = field(repr=False)
    outages: dict[str, Floats] = field(repr=False)
    period_s: float
    tempo: float
    low_pass_hz: float
    problem: str
    unsmoothed: Curve | None = field(default=None, repr=False)  # unless the user chose the cut-off

    @property
    def name(self) -> str:
        return self.channel.name

    @property
    def ceiling_hz(self) -> float:
        return HIGHEST_CUT_OFF * self.channel.rate_hz

    @property
    def sound(self) -> np.ndarray:
        """(beats,): whether each has no fault."""
        return np.array(self.faults, dtype=str) == ""

    @property
    def sound_times_s(self) -> Floats:
        return self.times_s[self.sound]

    @property
    def fine_rate_hz(self) -> float:
        """The rate at which the curves are read for timing."""
        return 1000.0 * self.tempo

    def offsets_s(self, before_s: float, after_s: float) -> Floats:
        """Fine steps around a beat, over spans that suit a human and shrink for faster hearts."""
        before_s, after_s = (min(s / self.tempo, 0.45 * self.period_s) for s in (before_s, after_s))
        first, last = round(before_s * self.fine_rate_hz), round(after_s * self.fine_rate_hz)
        return np.arange(-first, last + 1) / self.fine_rate_hz

    def covers(self, times_s: Floats) -> np.ndarray:
        """Whether a beat at each time would lie far enough inside the record to be timed."""
        since_s = times_s - self.channel.start_s
        margin_s = self.offsets_s(0.2, 0.25)
        return (since_s + margin_s[0] >= 0) & (since_s + margin_s[-1] <= self.channel.duration_s)


@dataclass(frozen=True, eq=False)
class Heart:
    """The R peaks of an ECG, in seconds on the recording's clock."""

    channel: Channel
    times_s: Floats = field(repr=False)
    faults: Sequence[str] = field(repr=False)

    @property
    def name(self) -> str:
        return self.channel.name

    @property
    def period_s(self) -> float:
        return typical_period_s(self.times_s)

    @property
    def problem(self) -> str:
        if len(self.times_s):
            return ""
        return f"No R peak was found in {self.name}. Check the electrodes, or choose another `ecg`."


def excerpt(channel: Channel, from_s: float | None, to_s: float | None) -> Channel:
    """The part of a channel between two times, at no higher a rate than is useful."""
    times_s = channel.times_s
    first = 0 if from_s is None else int(np.searchsorted(times_s, from_s))
    last = len(times_s) if to_s is None else int(np.searchsorted(times_s, to_s))
    samples, rate_hz, delay_s = downsampled(channel.samples[first:last], channel.rate_hz)
    if not MIN_SAMPLES <= len(samples) <= MAX_SAMPLES:
        raise InputError(
            f"{channel.name} runs from {channel.start_s:g} to "
            f"{channel.start_s + channel.duration_s:g} s at {channel.rate_hz:g} Hz, which leaves "
            f"{len(samples):,} samples to analyse; {MIN_SAMPLES} to {MAX_SAMPLES:,} can be. Check "
            "the sampling rate, or choose a part with `from_s` and `to_s`."
        )
    return replace(channel, samples=samples, rate_hz=rate_hz, start_s=times_s[first] + delay_s)


def find_heart(channel: Channel) -> Heart:
    times_s = channel.start_s + r_peak_times(channel.samples, channel.rate_hz)
    return Heart(channel, times_s, rhythm_faults(times_s))


def pulse_trains(channels: Sequence[Channel], low_pass_hz: float | None = None) -> list[Pulse]:
    """The beats of each site. All get the same filter, or its effect would not cancel."""
    waves = [without_hum(_despiked(bridge_gaps(c.samples)), c.rate_hz) for c in channels]
    found = [upstroke_times(wave, c.rate_hz) for wave, c in zip(waves, channels, strict=True)]
    # Noise looks like a fast heart, so the slowest site gives the heart rate.
    periods_s = [typical_period_s(times_s) for times_s in found if len(times_s) > 1]
    tempo = tempo_of(max(periods_s, default=1.0))
    ceiling_hz = HIGHEST_CUT_OFF * min(channel.rate_hz for channel in channels)
    if low_pass_hz is not None and low_pass_hz > ceiling_hz:
        raise InputError(
            f"`low_pass_hz` {low_pass_hz:g} is too high for the sampling rate. Choose at most "
            f"{ceiling_hz:g}."
        )
    hz = low_pass_hz or min(LOW_PASS_HZ * tempo, ceiling_hz)
    pulses = []
    for channel, wave, times_s in zip(channels, waves, found, strict=True):
        pulse = _screened(channel, wave, channel.start_s + times_s, tempo, hz)
        if low_pass_hz is None:  # Only noise that would fold down at the fine rate is taken out.
            whole = low_pass(wave, channel.rate_hz, pulse.fine_rate_hz / 2)
            pulse = replace(pulse, unsmoothed=_curve(channel, whole))
        pulses.append(pulse)
    return pulses


def _despiked(wave: Floats) -> Floats:
    """The wave without outliers of one or two samples, which smoothing would turn into bumps."""
    middle = running_median(wave, 2)
    distance = np.abs(wave - middle)
    low, high = np.percentile(middle, [5, 95])
    limit = max(0.25 * (high - low), 6 * float(np.percentile(distance, 75)))
    return np.where(distance > limit, middle, wave)


def _screened(channel: Channel, wave: Floats, rough_s: Floats, tempo: float, hz: float) -> Pulse:
    period_s, rate_hz = typical_period_s(rough_s), channel.rate_hz
    low_hz, high_hz = (tempo * edge for edge in MUNAKATA_BAND_HZ)
    pulse = Pulse(
        channel,
        smooth=_curve(channel, low_pass(wave, rate_hz, hz)),
        band_passed=_curve(channel, band_pass(wave, rate_hz, low_hz, high_hz)),
        times_s=rough_s,
        faults=(),
        outages=rejection.damaged_stretches(channel, period_s),
        period_s=period_s,
        tempo=tempo,
        low_pass_hz=hz,
        problem="",
    )
    rough_s = rough_s[pulse.covers(rough_s)]
    near_s = pulse.offsets_s(0.05, 0.05)
    times_s = rough_s + near_s[np.diff(pulse.smooth(rough_s[:, None] + near_s)).argmax(axis=1)]
    phases_s = rough_s[:, None] + rejection.BEAT_PHASES * period_s
    recorded = pulse.smooth(phases_s)
    beats = recorded - _baseline(channel, wave, period_s)(phases_s)
    around_s = rough_s[:, None] + np.linspace(-0.5, 0.5, 101) * period_s
    outlines = np.interp(around_s, channel.times_s, outline(wave, rate_hz, period_s))
    damaged = rejection.damage_at(pulse.outages, times_s, period_s)
    return replace(
        pulse,
        times_s=times_s,
        faults=rejection.beat_faults(beats, np.ptp(recorded, axis=1), times_s, damaged),
        problem=rejection.pulse_problem(channel.name, beats, outlines, damaged),
    )


def _baseline(channel: Channel, wave: Floats, period_s: float) -> Curve:
    """The mean over one beat, so that drift does not make beats look unlike."""
    reach = min(round(period_s * channel.rate_hz / 2), (len(wave) - 1) // 2)
    whole = slice(reach, len(wave) - reach)
    means = moving_mean(wave, reach)[whole]
    return lambda times_s: np.interp(times_s, channel.times_s[whole], means)


def _curve(channel: Channel, samples: Floats) -> Curve:
    from scipy.interpolate import make_interp_spline

    # Quintic: the second derivative of a cubic spline peaks only at the samples.
    spline = make_interp_spline(np.arange(len(samples)), samples, k=5)
    return lambda times_s: spline(
        np.clip((times_s - channel.start_s) * channel.rate_hz, 0, len(samples) - 1)
    )
