"""The one strong reflector, such as a clamp or an open end, that best explains a tube's motion.

Near such an end the two waves almost cancel or stand still, which is too far from a lone wave for
the two-wave fit to find. Here the waves have a closed form with three unknowns, so it can be
searched, and the two-wave fit then weighs the result against every other explanation.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from pwi.fitting.mean_beat import SAMPLES_PER_WIDTH, MeanBeat, without_gain
from pwi.fitting.shape_change import Whitener

# The unknowns are the log slowness, the reflection's size, and its delay beyond the image.
FIRST_SIZES, FIRST_DELAYS = (-0.85, -0.5, 0.5, 0.9), (0.1, 0.5, 1.3)
LOWEST, HIGHEST = (-7.0, -0.99, 0.0), (1.0, 1.0, 3.0)
STARTS_KEPT = (12, 12, 12, 6, 6, 3, 3, 3, 2, 2, 1, 1, 1, 1)  # after each round
DIFFERENCE_STEP = 1e-4
NODES = np.linspace(-1, 1, 9)
WEAKEST_END = 0.4  # the other kinds of reflection hold smaller ones
SIZE_SD, DELAY_SD = 0.15, 0.1  # by which the two-wave fit may depart from the result
WAVE_ERROR = 0.006  # relative, of each wave; it gave honest intervals on simulated open ends
FADING = 4.0  # e-foldings over the beat, so that late copies do not wrap around in the transform


@dataclass(frozen=True, eq=False)
class TubeEnd:
    """The reflector's waves at one place, in the units of `MeanBeat`.

    Attributes
    ----------
    size
        The reflection coefficient: negative for an opening.
    pulse : (times,)
    backward : (3, times)
        The backward wave, and how one SD of the reflector's size and of its delay changes it.
    """

    log_slowness: float
    size: float
    pulse: np.ndarray
    backward: np.ndarray

    @property
    def cancellation_error(self) -> float:
        """Relative, of the speed. By an opening, the motion is a small difference of two waves."""
        return WAVE_ERROR / (1 + self.size)


def find_tube_end(
    beat: MeanBeat, whitened: Whitener, slowness: float, position: float
) -> TubeEnd | None:
    """Its waves at `position`, from a guess of the slowness; None if a weak one fits best."""
    to_places = beat.interpolation_from(NODES)
    best = _search(beat, to_places, whitened, slowness)
    if abs(best[1]) < WEAKEST_END:
        return None
    nearby = best + DIFFERENCE_STEP * np.array([[0, 0, 0], [0, SIZE_SD, 0], [0, 0, DELAY_SD]])
    forward, backward = _waves(beat, to_places, nearby, position)[:, :, -1]
    pulse, gain = _as_measured(beat, forward + backward)
    backward /= gain[:, None]
    backward[1:] = (backward[1:] - backward[0]) / DIFFERENCE_STEP
    return TubeEnd(float(best[0]), float(best[1]), pulse[0], backward)


def _search(
    beat: MeanBeat, to_places: np.ndarray, whitened: Whitener, slowness: float
) -> np.ndarray:
    """The best unknowns (3,), by Levenberg-Marquardt from all starts at once."""
    observed = whitened(beat.shapes[None])

    def residuals(unknowns: np.ndarray) -> np.ndarray:
        """(starts, 4, values): at the unknowns, and a small step along each."""
        trials = (unknowns[:, None] + DIFFERENCE_STEP * np.eye(4, 3, -1)).reshape(-1, 3)
        shapes, _ = _as_measured(beat, _waves(beat, to_places, trials).sum(axis=0))
        return (observed - whitened(shapes, to_places)).reshape(len(unknowns), 4, -1)

    unknowns = np.array(list(product([np.log(slowness)], FIRST_SIZES, FIRST_DELAYS)))
    left, damping = residuals(unknowns), np.full(len(unknowns), 0.01)
    for count in STARTS_KEPT:
        jacobian = (left[:, :1] - left[:, 1:]) / DIFFERENCE_STEP
        normal = jacobian @ jacobian.mT
        normal += (damping[:, None, None] * normal + 1) * np.eye(3)
        step = np.linalg.solve(normal, jacobian @ left[:, 0, :, None])[..., 0]
        tried = np.clip(unknowns + step, LOWEST, HIGHEST)
        then = residuals(tried)
        better = np.sum(then[:, 0] ** 2, axis=1) < np.sum(left[:, 0] ** 2, axis=1)
        unknowns[better], left[better] = tried[better], then[better]
        damping *= np.where(better, 0.2, 8)
        kept = np.argsort(np.sum(left[:, 0] ** 2, axis=1))[:count]
        unknowns, left, damping = unknowns[kept], left[kept], damping[kept]
    return unknowns[0]


def _waves(
    beat: MeanBeat, to_places: np.ndarray, unknowns: np.ndarray, *further: float
) -> np.ndarray:
    """Forward and backward wave (2, sets, places, times) at the nodes, then at `further`."""
    length = len(beat.time)
    time = np.arange(2 * length) / SAMPLES_PER_WIDTH
    rate = FADING / time[length]
    faded = np.pad(beat.systolic_rise, (0, length), "edge") * np.exp(-rate * time)
    laplace = rate + 2j * np.pi * np.fft.rfftfreq(len(time), 1 / SAMPLES_PER_WIDTH)
    log_slowness, size, delay = unknowns.T[:, :, None, None]
    slowness = np.exp(log_slowness)
    echo = size * np.exp(-laplace * (2 * slowness + delay))
    places = np.append(NODES, further)[:, None]
    clock = np.exp(laplace * beat.front_slope * places)
    travel = np.exp(-laplace * slowness * places)
    unit = np.array([clock * travel, clock * echo / travel])
    # The forward wave is whatever makes the mean of all places the measured pulse.
    shares = beat.weight @ to_places / beat.weight.sum()
    forward = np.fft.rfft(faded) / (shares @ unit[:, :, : len(NODES)].sum(axis=0))
    waves = np.fft.irfft(forward[:, None] * unit)
    return waves[..., :length] * np.exp(rate * time[:length])


def _as_measured(beat: MeanBeat, rises: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shapes and gains of these rises, on top of the decay of the beat before."""
    return without_gain(rises + beat.pulse - beat.systolic_rise, beat.pulse, beat.time)
