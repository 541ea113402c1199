"""What may be believed of a tube and its reflections before the scan is seen.

Each kind of wall, junction and reflection is a normal prior on the tube's parameters, with a
probability. The fit weighs them all by how well they explain the scan. The sizes are round
figures from physiology, checked on simulated arteries and tubes by benchmarks/accuracy.py.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pwi.fitting import tube as model
from pwi.fitting.tube import Tube

Normal = tuple[float, float]  # mean and SD


class Surroundings(NamedTuple):
    """The SDs of the taper and side branches in the image, and of the late backward steps."""

    probability: float
    branching: float
    late_steps: float
    reflects: bool = True


# All walls share these, as late steps are so many that their SD alone would decide between walls.
LATE_STEP_SDS = (0.015, 0.07)
TREE = tuple(
    Surroundings(probability / len(LATE_STEP_SDS), branching, late_steps)
    for probability, branching in ((0.4, 0.005), (0.4, 0.05), (0.2, 0.2))
    for late_steps in LATE_STEP_SDS
)
LONE_WAVE = Surroundings(0.1, 0.005, 0.01, reflects=False)
BENCH = (*TREE[: len(LATE_STEP_SDS)], LONE_WAVE)


@dataclass(frozen=True)
class WallKind:
    """The priors of the wall's parameters; the defaults keep a wave's shape.

    Attributes
    ----------
    convection
        In units of the beat's area strain, which conservation of mass makes it.
    nonlinear_echo
        By what share of its size a near reflection may change as the artery fills.
    roughness
        How much the model leaves out, relative to what it leaves out of an artery.
    """

    probability: float
    stiffening: Normal = (0.0, 0.015)
    convection: Normal = (0.0, 0.04)
    mean_flow: Normal = (0.0, 0.001)
    loss: Normal = (0.0, 0.01)
    flow_stops: Normal = (0.0, 0.01)
    nonlinear_echo: float = 0.2
    roughness: float = 1.0
    surroundings: tuple[Surroundings, ...] = TREE


LIVING = WallKind(
    probability=0.7,
    stiffening=(0.235, 0.065),  # the squared speed follows a pressure that rises by 25 to 105 %
    convection=(1.0, 0.3),
    mean_flow=(0.015, 0.015),  # up to about 0.25 m/s at end diastole
    loss=(0.06, 0.04),  # the wall lags the pressure by a few degrees
    flow_stops=(0.9, 0.35),
    nonlinear_echo=1.0,
)
# A tree whose speeds do not change with pressure, and a plain tube, which the model fits closely.
LINEAR = WallKind(probability=0.2)
PLAIN_TUBE = WallKind(probability=0.1, roughness=0.35, surroundings=BENCH)
# A plain tube with the strong reflector that `tube_end` found, one of some fifty that it could be.
ENDED_TUBE = WallKind(
    probability=PLAIN_TUBE.probability / 50,
    roughness=PLAIN_TUBE.roughness,
    surroundings=(Surroundings(1.0, 0.005, 0.01, reflects=False), Surroundings(1.0, 0.005, 0.04)),
)
WALLS = {None: (PLAIN_TUBE, LINEAR, LIVING), "artery": (LIVING,), "tube": (PLAIN_TUBE, LINEAR)}
USUAL_AREA_STRAIN = 0.12  # where the diameter is not known


@dataclass(frozen=True)
class JunctionKind:
    """The SDs of the logarithms of what may change at a junction.

    With `same_lumen`, the admittance follows the slowness, and the gain follows its square.
    """

    probability: float
    slowness_sd: float
    admittance_sd: float
    gain_sd: float
    same_lumen: bool = False
    distortion_sd: float = 0.08  # about a third of the difference in area strain across a step

    def log_likelihood(self, gain_jumps: np.ndarray) -> float:
        """Of these jumps in the logarithm of the gain, whatever the speeds are."""
        sd = np.hypot(self.gain_sd, 2 * self.same_lumen * self.slowness_sd)
        return float(np.sum(-0.5 * (gain_jumps / sd) ** 2 - np.log(sd)))


# Tethering and clutter change the gain by tens of percent without any change of the wall.
BRANCH = JunctionKind(0.898, 0.001, 0.25, 0.3)
STEP = JunctionKind(0.1, 0.5, 0.12, 0.15, same_lumen=True)
MATCHED_STEP = JunctionKind(0.002, 0.5, 0.02, 0.8)  # the lumen changes too, and nothing reflects
# A strong reflection bends the wavefront and slopes the gain where the tube does not change at all.
NO_JUNCTION = JunctionKind(1.0, 0.001, 0.001, BRANCH.gain_sd, distortion_sd=0.001)

# Diffuse echoes from beyond the image, each as (SD, probability).
DIFFUSE_ECHOES = ((0.002, 0.3), (0.015, 0.4), (0.05, 0.3))
ECHO_MEMORY_WIDTHS = 0.5
# One strong reflector, such as a bifurcation, a stent or a clamp, this far beyond the image.
REFLECTOR_PROBABILITY, REFLECTOR_DELAYS = 0.25, (0, 0.15, 0.3, 0.5, 0.7, 1)
REFLECTOR_SD, REPEAT_SHARE = 0.22, 0.55  # of its size, and of each repeat over the one before
LEAK_PER_BRANCHING, BRANCH_ECHO_PER_BRANCHING, INNER_ECHO_PER_BRANCHING = 3.0, 1.5, 0.6
FRICTION_SD = 0.1  # of the blood, which acts on the curvature as a leak does
LOG_SLOWNESS_SD = 1.0
FIXED_SD = 1e-4  # of a parameter that stays at its mean; zero would have no Cholesky factor


def prior_mean(tube: Tube, wall: WallKind, log_slowness: float, strain: float) -> np.ndarray:
    mean = np.zeros(tube.size)
    mean[model.LOG_SLOWNESS], mean[model.STIFFENING] = log_slowness, wall.stiffening[0]
    mean[model.CONVECTION], mean[model.MEAN_FLOW] = strain * wall.convection[0], wall.mean_flow[0]
    mean[model.LOSS], mean[model.FLOW_STOPS] = wall.loss[0], wall.flow_stops[0]
    if wall is ENDED_TUBE and tube.end:
        mean[model.LOG_SLOWNESS], mean[tube.end_parts[0]] = tube.end.log_slowness, 1
    return mean


def prior_covariances(
    tube: Tube, wall: WallKind, junction: JunctionKind, slowness: float, strain: float
) -> tuple[np.ndarray, np.ndarray]:
    """One covariance (kinds, size, size) for each kind of reflection, and their probabilities."""
    sd = np.zeros(tube.size)
    sd[model.LOG_SLOWNESS], sd[model.STIFFENING] = LOG_SLOWNESS_SD, wall.stiffening[1]
    sd[model.CONVECTION], sd[model.MEAN_FLOW] = strain * wall.convection[1], wall.mean_flow[1]
    sd[model.LOSS] = wall.loss[1]
    sd[model.FLOW_STOPS] = wall.flow_stops[1]
    sd[tube.end_parts] = FIXED_SD
    if wall is ENDED_TUBE:
        sd[tube.end_parts[1:]] = 1
    sd[tube.slowness_jumps] = junction.slowness_sd
    sd[tube.admittance_jumps] = junction.admittance_sd
    sd[tube.distortion_jumps] = junction.distortion_sd
    mixing = np.eye(tube.size)
    mixing[tube.admittance_jumps, tube.slowness_jumps] = junction.same_lumen

    echo_kinds = _echo_covariances(tube.round_trip(slowness))
    covariances, probabilities = [], []
    for share, branching, late_steps, reflects in wall.surroundings:
        sd[tube.late_steps] = late_steps
        sd[model.TAPER] = LEAK_PER_BRANCHING * branching
        sd[model.LEAK] = FRICTION_SD + LEAK_PER_BRANCHING * branching
        sd[tube.branch_echoes] = BRANCH_ECHO_PER_BRANCHING * branching
        sd[tube.inner_echo] = INNER_ECHO_PER_BRANCHING * branching * slowness
        for echoes, probability in echo_kinds if reflects else echo_kinds[:1]:
            covariance = (mixing * sd**2) @ mixing.T
            covariance[np.ix_(tube.near_echoes, tube.near_echoes)] = echoes
            covariance[tube.squared_echo, tube.squared_echo] = wall.nonlinear_echo**2 * np.trace(
                echoes[:3, :3]
            )
            covariances.append(covariance)
            probabilities.append(share * probability)
    return np.array(covariances), np.array(probabilities)


def _echo_covariances(round_trip: float) -> list[tuple[np.ndarray, float]]:
    delays = round_trip + model.ECHO_DELAYS
    diffuse = np.exp(-0.5 * (np.subtract.outer(delays, delays) / ECHO_MEMORY_WIDTHS) ** 2)
    diffuse += np.eye(len(delays))
    kinds = [(sd**2 * diffuse, share * (1 - REFLECTOR_PROBABILITY)) for sd, share in DIFFUSE_ECHOES]
    # The copies are of the whole pulse, which holds the reflection too, so a reflector of size R
    # is copies of R, -R², R³ ... at multiples of its delay.
    order = np.arange(1, 10)[:, None]
    for delay in round_trip + np.array(REFLECTOR_DELAYS):
        beside = (delays - order * delay) * model.ECHOES_PER_WIDTH
        sd = REFLECTOR_SD * REPEAT_SHARE ** (order - 1) * np.exp(-(beside**2) / (1.5 * order))
        reflector = kinds[1][0] + np.diag(np.sum(sd**2, axis=0))
        kinds.append((reflector, REFLECTOR_PROBABILITY / len(REFLECTOR_DELAYS)))
    return kinds
