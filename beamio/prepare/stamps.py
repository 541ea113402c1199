"""A file's time stamps, which may jitter around the even clock on which a scanner fires."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from beamio._utils.robust import SD_PER_MAD, robust_sd
from beamio._utils.text import listed
from beamio.model.frames import Frames
from beamio.model.warnings import Code, CodedWarning
from beamio.prepare.acquisition import Acquisition
from beamio.prepare.clocks import RATE_TOLERANCE, GridClock

MIN_STAMPS = 16
NEGLIGIBLE_PERIODS = 0.01
DRIFT_BLOCKS = 8
# Gaps that nothing states must cut the scatter by this factor; some always cut it a little.
GAP_PENALTY = 1.1
# About a heartbeat, so that some frames hold the fast motion of systole.
MOTION_FRAMES = 768
MOTION_SAMPLES = 2**25
BLOCK_FRAMES = 16
# Of the frames. The rate, and with it the PWV, is wrong by the share that is lost unseen.
MOST_UNSEEN = 0.03
NEIGHBOURS = 15  # steps from frame to frame, over which the tissue's speed is about the same
CLEAR_SDS = 8.0  # by which a lost frame must stand out, so that chance never makes half of that
# For each frame, the energy of the difference to the next, and to the one after.
Changes = list[np.ndarray]
Known = TypeVar("Known", bound=Acquisition)


@dataclass(frozen=True, eq=False)
class EvenClock:
    """Each frame's tick, and how far its stamp lies from that tick, in periods."""

    ticks: np.ndarray
    period_s: float
    residuals: np.ndarray

    @classmethod
    def through(cls, stamps_s: np.ndarray, ticks: np.ndarray) -> EvenClock:
        period_s, zero_s = np.polyfit(ticks, stamps_s, 1)
        for _ in range(2):  # Without the stamps of a stall, or of a gap that smoothing has spread.
            misses = np.abs(stamps_s - zero_s - period_s * ticks)
            usual = misses <= 5 * np.median(misses)
            period_s, zero_s = np.polyfit(ticks[usual], stamps_s[usual], 1)
        return cls(ticks - ticks[0], period_s, (stamps_s - zero_s) / period_s - ticks)

    @property
    def scatter_s(self) -> float:
        return float(self.residuals.std() * self.period_s)

    @property
    def drifts(self) -> bool:
        """Whether the stamps leave this clock by more than jitter and the rate's tolerance."""
        blocks = np.array_split(self.residuals, DRIFT_BLOCKS)
        jitter = np.median([robust_sd(block) for block in blocks])
        allowed = 1 + 3 * jitter + RATE_TOLERANCE * len(blocks[0])
        return bool(np.ptp([np.median(block) for block in blocks]) > allowed)


def fit_even_clock(stamps_s: np.ndarray, counter: np.ndarray | None = None) -> EvenClock:
    """Of the ways to place gaps among rising stamps, the one that leaves the least scatter.

    They are: nowhere, where a device's `counter` skips, at long steps, and where a stream's clock
    finds that all later frames stay late.
    """
    stamps_s = stamps_s - stamps_s[0]
    if _is_rounded(stamps_s):
        return EvenClock.through(stamps_s, np.arange(len(stamps_s)))
    lag = min(len(stamps_s) // 4, 32)
    mean_s = np.median(stamps_s[lag:] - stamps_s[:-lag]) / lag
    placings = [*([] if counter is None else [counter]), np.arange(len(stamps_s))]
    for period_s in mean_s, _period_in_phase(stamps_s, mean_s):
        steps = np.maximum(np.round(np.diff(stamps_s) / period_s), 1)
        placings.append(np.append(0, np.cumsum(steps)))
        for _ in range(2):  # The second pass has the rate that the first one's gaps imply.
            clock = GridClock(1 / period_s, 1 / period_s)
            times_s = [time for stamp in stamps_s.tolist() for time in clock.push(stamp)]
            placings.append(np.round(np.array(times_s + clock.drain()) / period_s))
            period_s = EvenClock.through(stamps_s, placings[-1]).period_s
    clocks = [EvenClock.through(stamps_s, ticks.astype(float)) for ticks in placings]
    stated = clocks[0].ticks

    def misfit(clock: EvenClock) -> float:
        # In periods: a clock that ticks faster would fit any stamps better in seconds.
        lasting = np.convolve(clock.residuals, np.ones(MIN_STAMPS) / MIN_STAMPS, "valid")
        scatter = float(np.abs(clock.residuals).mean() + 2 * np.abs(lasting).mean())
        return scatter * (1 if clock.ticks[-1] == stated[-1] else GAP_PENALTY)

    return min(clocks, key=misfit)


def _period_in_phase(stamps_s: np.ndarray, mean_s: float) -> float:
    """The period at which the stamps line up best; lost frames lengthen the mean step, not this."""
    bins = (stamps_s[stamps_s < 4096 * mean_s] / mean_s * 16).astype(int)
    size = 8 * 2 ** int(np.log2(bins[-1] + 16) + 1)
    strength, rates = np.abs(np.fft.rfft(np.bincount(bins), size)), np.fft.rfftfreq(size, 1 / 16)
    return float(mean_s / rates[np.argmax(strength * ((rates > 0.95) & (rates < 1.5)))])


def from_arrival_times(
    contents: Known, counter: np.ndarray | None = None, *, counts_lost: bool = False
) -> Known:
    """Contents whose frame times, which say when frames reached a computer, are made even.

    `counts_lost` says that the `counter` is the device's, and so skips every lost frame.
    """
    stamps_s = contents.frame_times_s
    if stamps_s is None or not _can_fit(stamps_s, contents.frames) or _is_exact(stamps_s):
        return contents
    clock = fit_even_clock(stamps_s, counter)
    contents = _on_clock(contents, stamps_s[0], clock)
    if not clock.drifts:
        counted = counts_lost and counter is not None and clock.ticks[-1] == np.ptp(counter)
        if counted:
            return contents
        return _with_doubt_of_losses(contents, clock, _changes(contents.frames, clock))
    doubt = CodedWarning(
        f"The time stamps do not advance at one rate, and the PWV depends on the mean of "
        f"{1 / clock.period_s:.6g} frames/s. Give frame_rate_hz if no frames were lost.",
        Code.WRONG_RATE,
    )
    return replace(contents, warnings=(*contents.warnings, doubt))


def without_jitter(contents: Known, *, trusted: bool) -> Known:
    """Contents with even frame times, if their jitter lies in the stamps and not in the firing.

    Where the echoes cannot tell, stamps are kept only if they are `trusted` as firing times.
    """
    stamps_s = contents.frame_times_s
    if stamps_s is None or not _can_fit(stamps_s, contents.frames):
        return contents
    if _is_exact(stamps_s) or (clock := fit_even_clock(stamps_s)).drifts:
        return contents
    if changes := _changes(contents.frames, clock):
        share, error = _share_in_motion(changes, stamps_s, clock)
        trusted = share > 0.5 if abs(share - 0.5) > 3 * error else trusted
    if trusted:
        return contents
    return _with_doubt_of_losses(_on_clock(contents, stamps_s[0], clock), clock, changes)


def _can_fit(stamps_s: np.ndarray, frames: Frames) -> bool:
    if stamps_s.shape != frames.shape[:1] or len(stamps_s) < MIN_STAMPS:
        return False
    return bool(np.abs(stamps_s).max() < 1e12 and np.diff(stamps_s).min() > 1e-9)


def _is_exact(stamps_s: np.ndarray) -> bool:
    """Whether most steps are equal and the rest are pauses, as a programmed sequence has them."""
    steps = np.diff(stamps_s)
    usual = np.quantile(steps, 0.5, method="lower")
    is_usual = np.abs(steps - usual) <= 1e-5 * usual
    is_programmed = np.all(is_usual | (steps > 1.25 * usual)) and is_usual.mean() >= 0.5
    return bool(is_programmed) and not _is_rounded(stamps_s)


def _is_rounded(stamps_s: np.ndarray) -> bool:
    """Whole milliseconds at 800 frames/s step 1, 1, 1, 2, which only looks like lost frames."""
    steps_ms = np.diff(stamps_s) * 1e3
    if np.abs(steps_ms - steps_ms.round()).max() > 1e-3 or np.std(steps_ms) < 0.15:
        return False
    clock = EvenClock.through(stamps_s - stamps_s[0], np.arange(len(stamps_s)))
    return bool(np.abs(clock.residuals).max() * clock.period_s < 0.55e-3)


def _on_clock(contents: Known, start_s: float, clock: EvenClock) -> Known:
    assumptions, warnings = dict(contents.assumptions), contents.warnings
    if np.abs(clock.residuals).max() > NEGLIGIBLE_PERIODS:
        assumptions["frame_times_s"] = (
            f"The time stamps scatter by {clock.scatter_s * 1e3:.2g} ms around an even clock of "
            f"{1 / clock.period_s:.6g} frames/s, on which the frames are taken to lie."
        )
    times_s = clock.ticks * clock.period_s
    if (gaps := np.flatnonzero(np.diff(clock.ticks) > 1)).size:
        lost = int(clock.ticks[-1]) + 1 - len(times_s)
        places = listed((f"{time_s:.3f} s" for time_s in times_s[gaps]), 5)
        warnings += (f"By the time stamps, {lost} frame(s) are missing, near {places}.",)
    times_s += start_s
    return replace(contents, frame_times_s=times_s, assumptions=assumptions, warnings=warnings)


def _with_doubt_of_losses(contents: Known, clock: EvenClock, changes: Changes | None) -> Known:
    """Rule out a PWV if the motion shows losses that the clock lacks, or if neither could.

    The stamps' residuals cannot clear a recording: regular losses look just like a slower clock.
    """
    if not _jitters(clock):
        return contents
    least, most = _miscounted(changes, clock) if changes else (0.0, np.inf)
    if least > MOST_UNSEEN:
        cause = f"The motion and the time stamps disagree on whether {least:.0%} or more of the"
        cause += " frames were lost."
    elif most > MOST_UNSEEN and clock.scatter_s > clock.period_s / 2:
        cause = "Time stamps this uneven hide single lost frames, and the motion cannot tell."
    else:
        return contents
    doubt = CodedWarning(
        f"{cause} The rate of {1 / clock.period_s:.4g} frames/s is wrong by the share that was "
        "lost unseen. Give frame_rate_hz.",
        Code.WRONG_RATE,
    )
    return replace(contents, warnings=(*contents.warnings, doubt))


def _miscounted(changes: Changes, clock: EvenClock) -> tuple[float, float]:
    """The least and the most by which the clock's share of lost frames differs from the motion's.

    Across a lost frame the echoes change as much as they otherwise do in two steps. Only the
    steps at which that would stand out are counted.
    """
    from scipy.ndimage import median_filter

    one, two = changes
    usual = median_filter(one, NEIGHBOURS, mode="mirror")[1:]
    excess, if_lost = one[1:] - usual, median_filter(two, NEIGHBOURS, mode="mirror") - usual
    sd = SD_PER_MAD * median_filter(np.abs(excess), 3 * NEIGHBOURS, mode="mirror")
    clear = if_lost > CLEAR_SDS * sd
    if not clear.any():
        return 0.0, np.inf
    seen = np.count_nonzero(clear & (excess > if_lost / 2))
    # Poisson's 95 % limits, by the square-root transform.
    limits = np.array([max(seen**0.5 - 1, 0), (seen + 1) ** 0.5 + 1]) ** 2 / clear.sum()
    low, high = (limits - np.mean(np.diff(clock.ticks) > 1)).tolist()
    return max(low, -high, 0.0), max(-low, high)


def _jitters(clock: EvenClock) -> bool:
    return bool(np.abs(clock.residuals).max() > NEGLIGIBLE_PERIODS)


def _changes(frames: Frames, clock: EvenClock) -> Changes | None:
    """Of the first frames; None if there is no jitter to explain, or they must be beamformed."""
    if not _jitters(clock) or frames.load_strips is not None:
        return None
    total, beams, samples = frames.shape
    count = min(total, MOTION_FRAMES, max(MOTION_SAMPLES // (beams * samples), MIN_STAMPS))
    changes: list[list[float]] = [[], []]
    for start in range(0, count, BLOCK_FRAMES):
        block = frames.read(start, min(start + BLOCK_FRAMES + 2, count))[:, :: -(-beams // 8)]
        echoes = np.where(np.isfinite(block), block, 0).astype(np.result_type(block, float))
        for lag, energies in enumerate(changes, 1):
            energies.extend(
                np.sum(np.abs(echoes[lag:] - echoes[:-lag]) ** 2, (1, 2))[:BLOCK_FRAMES]
            )
    # Of unit size, so that products of energies neither overflow nor vanish.
    return [np.array(energies) / (max(changes[1]) or 1.0) for energies in changes]


def _share_in_motion(
    changes: Changes, stamps_s: np.ndarray, clock: EvenClock
) -> tuple[float, float]:
    """How much of the stamps' jitter the tissue's motion shares, from 0 to 1, and its error.

    The energy of a difference between frames is noise plus motion, and the motion's part grows
    with the square of the interval. So a step that is really longer has more than its neighbours.
    """
    one, two = changes
    count = len(one) + 1
    squared = (np.diff(stamps_s[:count]) / clock.period_s) ** 2
    motion = ((two[1:] + two[:-1]) / 2 - (one[2:] + 2 * one[1:-1] + one[:-2]) / 4) / 3
    unbroken = clock.ticks[3:count] - clock.ticks[: count - 3] == 3
    expected, seen = (motion * np.diff(squared, 2))[unbroken], np.diff(one, 2)[unbroken]
    if not (power := expected @ expected) > 0:
        return 0.5, np.inf
    share = expected @ seen / power
    return float(share), float(np.linalg.norm(expected * (seen - share * expected)) / power)
