"""The pulse at every place of an elastic tube, from the forward and backward wave at one place.

With u the distension, v the flow and X the position over the wave speed at end diastole, the
one-dimensional equations of mass and momentum are

    u_t + μ u_X + v_X = 0,    v_t + μ v_X + C u_X = 0,

where C = exp(2 σ u) is the rise of the squared speed with pressure, and μ is the blood's speed
over the wave's. A lone forward wave has v = u. The equations are integrated along the wall, as
they can be for waves. Units are those of `MeanBeat`.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from pwi.fitting.mean_beat import SAMPLES_PER_WIDTH, MeanBeat, without_gain
from pwi.fitting.tube_end import TubeEnd
from pwi.tracking.traces import resample

# The first parameters. The slowness is that of the piece furthest downstream.
LOG_SLOWNESS, STIFFENING, CONVECTION, MEAN_FLOW, LEAK, TAPER, LOSS, FLOW_STOPS = range(8)
ECHOES_PER_WIDTH = 6
# After the round trip to the end of the image. The first lie closer, to shape a sharp foot.
ECHO_DELAYS = np.array([0, 0.07, 0.17, 0.3, 0.45, 0.62, 0.8, 0.98, 1.16, 1.34, 1.52])
BRANCH_ECHOES = 4
FREE_FROM_WIDTHS = 0.7  # after the velocity peak, the backward wave may have any shape
DIASTOLE_WIDTHS = (3.5, 6.0)  # by then the aortic valve has closed, or nearly
STEPS_PER_WIDTH = 16  # of travel; Runge-Kutta then errs by under 1 % at the notch's frequency
MOST_STEPS = 40
UPSTROKE_OMEGA = 3.0  # per width, about 8 Hz in a human: the frequency at which the speed holds


class Tube:
    """Pieces of tube that meet at `junctions`, and where each parameter stands in a vector.

    The backward wave is a sum of delayed copies of the pulse, since no reflection can come
    before the wave that caused it, and of free steps late in the beat.

    Attributes
    ----------
    slowness_jumps, admittance_jumps
        At each junction, the logarithm of the upstream value over the downstream one.
    distortion_jumps
        At each junction, the size of the squared pulse that the echoes' motion gains upstream,
        since a softer wall is further from moving in proportion to its strain.
    branch_echoes
        The sizes of the flows that side branches draw, at growing delays after the pulse.
    squared_echo, inner_echo, near_echoes, late_steps
        The sizes of the nearest copy's square, of a copy from a branch inside the image, of
        copies from further and further beyond it, and of the free steps.
    end_parts
        The sizes of the parts of `end.backward`, if a strong reflector was found.
    """

    def __init__(self, beat: MeanBeat, junctions: Sequence[float], end: TubeEnd | None) -> None:
        self.beat, self.end = beat, end
        self._end_parts = end.backward if end else np.empty((0, len(beat.time)))
        self.edges = np.array([-1.0, *sorted(junctions), 1.0])
        step_times = np.arange(FREE_FROM_WIDTHS, beat.time[-1], 1 / ECHOES_PER_WIDTH)
        self._steps = ndtr((beat.time - step_times[:, None]) * 1.6 * ECHOES_PER_WIDTH)
        self._rise = beat.systolic_rise
        self._branch_flows = self._copies(np.arange(1, BRANCH_ECHOES + 1) / ECHOES_PER_WIDTH)
        counts = *[len(junctions)] * 3, BRANCH_ECHOES, 1, 1, len(ECHO_DELAYS), len(step_times)
        bounds = np.cumsum([FLOW_STOPS + 1, *counts, len(self._end_parts)])
        self.size = int(bounds[-1])
        parts = [np.arange(start, stop) for start, stop in pairwise(bounds)]
        self.slowness_jumps, self.admittance_jumps, self.distortion_jumps = parts[:3]
        self.branch_echoes, self.squared_echo, self.inner_echo = parts[3:6]
        self.near_echoes, self.late_steps, self.end_parts = parts[6:]

    @property
    def piece_slowness(self) -> np.ndarray:
        """(pieces, parameters): the weights that give each piece's log slowness."""
        weights = np.zeros((len(self.edges) - 1, self.size))
        weights[:, LOG_SLOWNESS] = 1
        for junction, jump in enumerate(self.slowness_jumps):
            weights[: junction + 1, jump] = 1
        return weights

    def round_trip(self, slowness: float) -> float:
        """From amid the last piece to the end of the image, and back."""
        return slowness * float(1 - self.edges[-2])

    def backward_basis(self, log_slowness: float) -> np.ndarray:
        """(parameters, times): each one's part in the backward wave, amid the last piece."""
        round_trip = self.round_trip(np.exp(log_slowness))
        delays = np.append(round_trip / 3, round_trip + ECHO_DELAYS)
        copies = self._copies(delays)
        unused = np.zeros((self.squared_echo[0], len(self._rise)))
        return np.vstack([unused, copies[1] ** 2, copies, self._steps, self._end_parts])

    def backward(self, parameters: np.ndarray, pulse: np.ndarray) -> np.ndarray:
        """The backward wave (sets, times) amid the last piece.

        A part that grows with the pulse's integral only changes the gain along the wall, so the
        scan cannot show it. With `FLOW_STOPS` at one, it is such that the flow is back at its
        diastolic level after systole.
        """
        wave = parameters @ self.backward_basis(parameters[0, LOG_SLOWNESS])
        time = self.beat.time
        after = (time > DIASTOLE_WIDTHS[0]) & (time < min(DIASTOLE_WIDTHS[1], time[-1] - 0.5))
        if not after.any():
            return wave
        growing = np.cumsum(self._rise) / np.cumsum(self._rise)[after].mean()
        lacking = np.mean((pulse / 2 - wave)[:, after], axis=1, keepdims=True)
        return wave + parameters[:, FLOW_STOPS, None] * lacking * growing

    def shapes(self, parameters: np.ndarray, pulse: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For parameters (sets, size) close to each other, and the pulse amid the last piece.

        Returns the shapes (sets, nodes, times), and weights (places, nodes) that interpolate them.
        """
        slowness = np.exp(parameters @ self.piece_slowness.T)
        # Distension at one pressure, and with it the blood's speed, goes with the slowness squared.
        softness = (slowness / slowness[:, -1:]) ** 2
        start, middle = self._start(parameters, pulse), (self.edges[-2] + 1) / 2

        def march(state: np.ndarray, piece: int, ends: Sequence[float]) -> list[np.ndarray]:
            wall = slowness[:, piece, None], softness[:, piece, None]
            return self._march(state, parameters, *wall, ends[1] - ends[0])

        pieces = [march(start, -1, (middle, self.edges[-2]))[:0:-1] + march(start, -1, (middle, 1))]
        for piece in reversed(range(len(self.admittance_jumps))):
            distension, flow = pieces[0][0]
            # Pressure and volume flow pass a junction unchanged; the softer side is the wider.
            wider = parameters[:, CONVECTION, None] * -np.diff(softness[:, piece : piece + 2])
            jump = parameters[:, self.admittance_jumps[piece], None]
            flow = flow * np.exp(np.clip(-jump - wider * distension, -5, 5))
            ends = self.edges[piece + 1], self.edges[piece]
            pieces.insert(0, march(np.array([distension, flow]), piece, ends)[::-1])
        traces = np.stack([state[0] for states in pieces for state in states], axis=1)
        piece_of = np.repeat(np.arange(len(pieces)), [len(states) for states in pieces])
        upstream = piece_of <= np.arange(len(pieces) - 1)[:, None]
        traces += (parameters[:, self.distortion_jumps] @ upstream)[..., None] * traces**2
        shapes, _ = without_gain(traces, self.beat.pulse, self.beat.time)
        return shapes, self._to_places([len(states) for states in pieces])

    def _copies(self, delays: np.ndarray) -> np.ndarray:
        time = self.beat.time
        rise = np.broadcast_to(self._rise[:, None], (len(time), len(delays)))
        return resample(rise, time, time[:, None] - delays).T

    def _start(self, parameters: np.ndarray, pulse: np.ndarray) -> np.ndarray:
        """Distension and flow (2, sets, times): a forward wave's flow, less twice the backward."""
        damping = pulse @ _derivatives(len(pulse))[1]
        lag = (np.cumsum(damping) - damping / 2) / SAMPLES_PER_WIDTH
        forward = pulse + (parameters[:, STIFFENING, None] * pulse**2) / 2
        forward += parameters[:, LOSS, None] * lag / 2
        return np.array(np.broadcast_arrays(pulse, forward - 2 * self.backward(parameters, pulse)))

    def _march(
        self,
        state: np.ndarray,
        parameters: np.ndarray,
        slowness: np.ndarray,
        softness: np.ndarray,
        length: float,
    ) -> list[np.ndarray]:
        """States at even steps along a signed length, the given one first (Runge-Kutta)."""
        derivative, damping = _derivatives(state.shape[-1])
        stiffening, convection, mean_flow, leak, taper, loss = parameters.T[1 : LOSS + 1, :, None]
        front_slope = self.beat.front_slope
        drawn = parameters[:, self.branch_echoes] @ self._branch_flows

        def along_wall(state: np.ndarray) -> np.ndarray:
            (u, v), in_time = state, state @ derivative
            u_t, v_t = in_time
            # The limits keep a wild trial step finite; no artery comes near them.
            blood = np.clip(mean_flow + convection * softness * v, -0.5, 0.5)
            stiffness = np.exp(2 * np.clip(stiffening * u, -0.5, 1))
            scale = slowness / (stiffness - blood**2)
            lost = slowness * (leak * u + taper * v + loss * (u @ damping) + drawn)
            change = [scale * (blood * u_t - v_t), scale * (blood * v_t - stiffness * u_t) - lost]
            return np.array(change) + front_slope * in_time

        travel = max(slowness[0, 0], front_slope) * abs(length)
        fewest = 2 if len(self.edges) == 2 else 3  # for a cubic through each piece
        steps = int(np.clip(np.ceil(travel * STEPS_PER_WIDTH), fewest, MOST_STEPS))
        states, step = [state], length / steps
        for _ in range(steps):
            first = along_wall(state)
            second = along_wall(state + step / 2 * first)
            third = along_wall(state + step / 2 * second)
            fourth = along_wall(state + step * third)
            state = state + step / 6 * (first + 2 * second + 2 * third + fourth)
            states.append(state)
        return states

    def _to_places(self, node_counts: list[int]) -> np.ndarray:
        piece_of = np.searchsorted(self.edges[1:-1], self.beat.position)
        blocks = []
        for piece, count in enumerate(node_counts):
            nodes = np.linspace(self.edges[piece], self.edges[piece + 1], count)
            blocks.append(self.beat.interpolation_from(nodes) * (piece_of == piece)[:, None])
        return np.concatenate(blocks, axis=1)


@lru_cache(maxsize=8)
def _derivatives(count: int) -> tuple[np.ndarray, np.ndarray]:
    """Matrices for a trace's derivative, and for what a unit loss angle of the wall adds to it.

    The angle is the same at all frequencies, as measured in arteries, and causality then makes
    the wall stiffer with the logarithm of frequency (Kramers and Kronig).
    """
    identity = np.eye(count)
    rest = identity - np.linspace(identity[:, 0], identity[:, -1], count, axis=-1)
    spectra = np.fft.rfft(np.concatenate([rest, -rest[:, -2:0:-1]], axis=1))
    share = np.linspace(0, 1, count)
    # Fading the highest frequencies, which hold no pulse, keeps the integration stable.
    omega = np.pi * SAMPLES_PER_WIDTH * share / (1 + (share / 0.7) ** 12)
    slope = (identity[:, -1:] - identity[:, :1]) * SAMPLES_PER_WIDTH / (count - 1)
    derivative = np.fft.irfft(spectra * 1j * omega)[:, :count] + slope
    log_ratio = np.log(np.maximum(omega, 1e-9) / UPSTROKE_OMEGA)
    return derivative, np.fft.irfft(spectra * omega * (1 - 2j / np.pi * log_ratio))[:, :count]
