"""The wall's own wave speed, from one fit of a forward and a backward wave.

The wavefront's slope is precise, but a reflection biases it. The curvature of the motion along
the wall is unbiased, but noisy. The fit uses both, each as far as the scan supports it: it is a
Bayesian average over the kinds of wall, junction and reflection in `priors`. Its interval
therefore holds what the scan cannot tell about them.

The curvature is the evidence of the pulse wave inverse problem (McGarry and Konofagou, PMC5111829)
and of pulse wave splitting (Weissinger et al., arXiv 2402.09803).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import softmax

from pwi.fitting import priors
from pwi.fitting.junctions import SMALLEST_GAIN_STEP, Junction
from pwi.fitting.mean_beat import MeanBeat, without_gain
from pwi.fitting.priors import JunctionKind, WallKind
from pwi.fitting.regression import Slowness
from pwi.fitting.shape_change import ShapeChange, Whitener, shape_change
from pwi.fitting.tube import LOG_SLOWNESS, STIFFENING, Tube
from pwi.fitting.tube_end import find_tube_end

FASTEST_GUESS_M_S = 15.0  # a standing wave has no slope to start from
MOST_ROUNDS = 8
LARGEST_STEP = 0.4  # of a log slowness in one round
SETTLED_SLOWNESS, SETTLED_STIFFENING = 0.01, 0.04
DIFFERENCE_STEP = 1e-4
# The noise is itself estimated, and neither it nor the priors are truly normal, so the evidence
# for one kind over another counts only in part. This gave honest intervals on simulated arteries.
EVIDENCE_POWER = 0.6
VAGUE_STIFFENING_SD = 0.5
CLEAR_STIFFENING_SDS = 2.1
STANDING_WAVE = 0.9  # beyond this reflection, linear tubes were seen to stiffen
DOUBT_POWER = 0.45  # of the odds against a living wall, for the interval alone; chosen likewise
# Relative. A real step is neither sudden nor linear; simulated ones are missed by about this.
STEP_ERROR = 0.03
UPSTROKE_END_WIDTHS = 0.6


@dataclass(frozen=True, eq=False)
class Solutions:
    """The posteriors for one kind of wall and junction, one for each kind of reflection.

    Attributes
    ----------
    mean, covariance : (kinds, size), (kinds, size, size)
    log_prior, log_evidence, misfit : (kinds,)
        The last is the squared residuals over what noise alone would leave.
    pulse : (times,)
        Amid the last piece of the tube.
    """

    wall: WallKind
    junction: JunctionKind
    mean: np.ndarray
    covariance: np.ndarray
    log_prior: np.ndarray
    log_evidence: np.ndarray
    misfit: np.ndarray
    pulse: np.ndarray
    settled: bool

    @property
    def weights(self) -> np.ndarray:
        """(kinds,): their probabilities, given this wall and junction."""
        return _probabilities(self.log_prior, self.log_evidence, self.misfit)

    def stiffening_seen(self) -> tuple[float, float]:
        """The stiffening and its SD with its prior swapped for a vague one: the scan's own word."""
        prior_mean, prior_sd = self.wall.stiffening
        precision = 1 / self.covariance[:, STIFFENING, STIFFENING]
        vague = precision - 1 / prior_sd**2 + 1 / VAGUE_STIFFENING_SD**2
        means = (precision * self.mean[:, STIFFENING] - prior_mean / prior_sd**2) / vague
        mean = float(self.weights @ means)
        variance = self.weights @ (1 / vague + (means - mean) ** 2)
        return mean, float(np.sqrt(variance * max(self.weights @ self.misfit, 1)))


@dataclass(frozen=True, eq=False)
class TwoWaveFit:
    """All solutions, and the averages over them."""

    tube: Tube
    change: ShapeChange
    junctions: tuple[Junction, ...]
    solutions: tuple[Solutions, ...]

    @cached_property
    def weights(self) -> list[np.ndarray]:
        """For each of the solutions, the probabilities (kinds,) of its posteriors."""
        parts = np.hstack([(s.log_prior, s.log_evidence, s.misfit) for s in self.solutions])
        ends = np.cumsum([len(solution.misfit) for solution in self.solutions])
        return np.split(_probabilities(*parts), ends[:-1])

    @cached_property
    def mean(self) -> np.ndarray:
        """(size,): the tube's parameters."""
        return np.hstack(self.weights) @ np.vstack([solution.mean for solution in self.solutions])

    @cached_property
    def covariance(self) -> np.ndarray:
        """(size, size): within the posteriors and between them, and larger if the fit is poor."""
        total = np.zeros((self.tube.size, self.tube.size))
        for weights, solution in zip(self._cautious_weights(), self.solutions, strict=True):
            apart = solution.mean - self.mean
            total += np.tensordot(weights, solution.covariance, 1) + (apart.T * weights) @ apart
        return total * max(self.misfit, 1)

    def _cautious_weights(self) -> list[np.ndarray]:
        """With more on a living wall, as one taken for linear would get a sure, high speed."""
        living = [solution.wall is priors.LIVING for solution in self.solutions]
        share = sum(
            weights.sum() for weights, kept in zip(self.weights, living, strict=True) if kept
        )
        if not 1e-200 < share < 0.5:
            return self.weights
        gain = (share / (1 - share)) ** (DOUBT_POWER - 1)
        total = gain * share + 1 - share
        return [w * gain**kept / total for w, kept in zip(self.weights, living, strict=True)]

    @property
    def likeliest(self) -> Solutions:
        return self.solutions[int(np.argmax([weights.sum() for weights in self.weights]))]

    @property
    def misfit(self) -> float:
        return float(np.hstack(self.weights) @ np.hstack([s.misfit for s in self.solutions]))

    @property
    def step_probability(self) -> float:
        """That the wall's speed changes at the junctions."""
        return self._probability(priors.STEP, priors.MATCHED_STEP)

    def _probability(self, *kinds: JunctionKind) -> float:
        pairs = zip(self.weights, self.solutions, strict=True)
        return float(sum(w.sum() for w, solution in pairs if solution.junction in kinds))

    def estimate(self, coefficients: np.ndarray) -> tuple[float, float]:
        """The mean and SD of a weighted sum of the tube's parameters."""
        variance = coefficients @ self.covariance @ coefficients
        return float(coefficients @ self.mean), float(np.sqrt(variance))

    def slowness(self, start_m: float = -np.inf, stop_m: float = np.inf) -> Slowness:
        """The wall's own transit time over distance between two places, by default the ends."""
        beat, pieces = self.tube.beat, self.tube.piece_slowness
        ends = np.sort(beat.scaled_position(np.array([start_m, stop_m])))
        lengths = np.diff(np.clip(self.tube.edges, *ends))
        transits = lengths * np.exp([self.estimate(piece)[0] for piece in pieces])
        _, relative_error = self.estimate(transits / transits.sum() @ pieces)
        relative_error = np.hypot(relative_error, STEP_ERROR * self.step_probability)
        if end := self.tube.end:
            ended = self._probability(priors.NO_JUNCTION)
            relative_error = np.hypot(relative_error, end.cancellation_error * ended)
        value = transits.sum() / lengths.sum() * beat.slowness_unit_s_m
        return Slowness(value, abs(value) * relative_error, self.change.degrees_of_freedom)

    def unexplained_delay_s(self) -> np.ndarray:
        """(places,): how much later each upstroke comes than the model's."""
        beat, change, best = self.tube.beat, self.change, self.likeliest
        shapes, to_places = self.tube.shapes((best.weights @ best.mean)[None], best.pulse)
        early = beat.time[change.samples] < UPSTROKE_END_WIDTHS
        samples = change.samples[early]
        pulse, time = beat.pulse[samples], beat.time[samples]
        velocity = np.gradient(beat.pulse, beat.time)[samples]
        basis = np.column_stack([-velocity, pulse, np.ones_like(time), time])
        weighted = np.linalg.solve(change.noise[np.ix_(early, early)], basis)
        reader = np.linalg.solve(basis.T @ weighted, weighted.T)[0]
        return (beat.shapes - to_places @ shapes[0])[:, samples] @ reader * beat.width_s


def fit_two_waves(
    beat: MeanBeat, junctions: Sequence[Junction], area_strain: float | None, vessel: str | None
) -> TwoWaveFit:
    """Fit the mean beat. The lumen's strain in a beat and the kind of vessel may be unknown."""
    junctions = sorted(junctions, key=lambda j: float(beat.scaled_position(j.position_m)))
    places = [float(beat.scaled_position(junction.position_m)) for junction in junctions]
    guess = max(beat.front_slope, 1 / abs(FASTEST_GUESS_M_S * beat.slowness_unit_s_m))
    change, walls = shape_change(beat, places), priors.WALLS[vessel]
    whiteners = {wall.roughness: Whitener(beat, change, guess, wall.roughness) for wall in walls}
    end = None
    if priors.PLAIN_TUBE in walls:
        middle = (max(places, default=-1) + 1) / 2
        end = find_tube_end(beat, whiteners[priors.ENDED_TUBE.roughness], guess, middle)
    tube = Tube(beat, places, end)
    # The strain is given for the whole wall, and the model wants that of the last piece.
    last = beat.height_m[beat.position >= tube.edges[-2]]
    strain = (area_strain or priors.USUAL_AREA_STRAIN) * last.mean() / beat.height_m.mean()
    # A junction's rise is toward +x, and the model's jumps are toward the heart.
    gain_jumps = -np.sign(beat.downstream_m) * np.array([j.log_gain_rise for j in junctions])
    kinds = [priors.BRANCH, priors.MATCHED_STEP] if junctions else [priors.BRANCH]
    if np.any(np.abs(gain_jumps) > SMALLEST_GAIN_STEP):
        kinds.append(priors.STEP)
    pairs = list(product(walls, kinds))
    if end:
        pairs.append((priors.ENDED_TUBE, priors.NO_JUNCTION))
    solutions = tuple(
        _solve(tube, whiteners[wall.roughness], wall, kind, guess, strain, gain_jumps)
        for wall, kind in pairs
    )
    fit = TwoWaveFit(tube, change, tuple(junctions), solutions)
    if junctions and fit.likeliest.junction is priors.NO_JUNCTION:
        return fit_two_waves(beat, (), area_strain, vessel)
    if end and end.size > STANDING_WAVE:
        return fit
    # The evidence can favour a linear wall for its simplicity although it is seen to stiffen.
    seen, sd = fit.likeliest.stiffening_seen()
    living = tuple(solution for solution in solutions if solution.wall is priors.LIVING)
    return replace(fit, solutions=living) if living and seen > CLEAR_STIFFENING_SDS * sd else fit


def _solve(
    tube: Tube,
    whitened: Whitener,
    wall: WallKind,
    junction: JunctionKind,
    guess: float,
    strain: float,
    gain_jumps: np.ndarray,
) -> Solutions:
    """Gauss-Newton. The kinds of reflection share each linearisation, about their mean."""
    beat, change = tube.beat, whitened.change
    observed = np.append(whitened(beat.shapes[None]), gain_jumps / junction.gain_sd)
    to_gain = 2 * junction.same_lumen / junction.gain_sd * np.eye(tube.size)[tube.slowness_jumps]
    gain_log_likelihood = junction.log_likelihood(gain_jumps)
    expected = priors.prior_mean(tube, wall, np.log(guess), strain)
    parameters = expected.copy()
    pulse = tube.end.pulse if tube.end and wall is priors.ENDED_TUBE else beat.pulse
    for jumps in (tube.slowness_jumps, tube.admittance_jumps):
        parameters[jumps] = junction.same_lumen * gain_jumps / 2
    mean_shape = change.weight @ beat.shapes / change.weight.sum()

    for round_ in range(MOST_ROUNDS):
        trials = parameters + DIFFERENCE_STEP * np.eye(tube.size + 1, tube.size, -1)
        shapes, to_places = tube.shapes(trials, pulse)
        predicted = np.column_stack([whitened(shapes, to_places), trials @ to_gain.T])
        jacobian = (predicted[1:] - predicted[0]).T / DIFFERENCE_STEP
        residual = observed - predicted[0] + jacobian @ (parameters - expected)
        covariances, probabilities = priors.prior_covariances(
            tube, wall, junction, np.exp(parameters[LOG_SLOWNESS]), strain
        )
        shift, covariance, log_evidence, misfit = _posteriors(jacobian, residual, covariances)
        log_prior = np.log(wall.probability * junction.probability * probabilities)
        # The gain's jumps are measured well, so they count in full, as part of the prior.
        log_prior += gain_log_likelihood
        log_evidence -= whitened.log_scale
        log_evidence -= gain_log_likelihood + len(gain_jumps) * np.log(junction.gain_sd)

        # The pulse at one place is not measured; it is whatever makes the mean of all agree.
        modelled = change.weight @ to_places @ shapes[0] / change.weight.sum()
        pulse = pulse + without_gain(mean_shape, beat.pulse, beat.time)[0] - modelled
        step = expected + _probabilities(log_prior, log_evidence, misfit) @ shift - parameters
        largest = np.abs(tube.piece_slowness @ step).max()
        parameters = parameters + step * LARGEST_STEP / max(largest, LARGEST_STEP)
        if round_ and largest < SETTLED_SLOWNESS and abs(step[STIFFENING]) < SETTLED_STIFFENING:
            break
    settled = bool(largest < LARGEST_STEP / 4)
    return Solutions(
        wall,
        junction,
        expected + shift,
        covariance,
        log_prior,
        log_evidence,
        misfit,
        pulse,
        settled,
    )


def _probabilities(
    log_prior: np.ndarray, log_evidence: np.ndarray, misfit: np.ndarray
) -> np.ndarray:
    """Where even the best kind fits worse than noise explains, the evidence is worth less."""
    return softmax(log_prior + EVIDENCE_POWER * log_evidence / max(misfit.min(), 1))


def _posteriors(
    jacobian: np.ndarray, residual: np.ndarray, prior_covariances: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Mean, covariance, log evidence and misfit of a linear model, under each zero-mean prior."""
    roots = np.linalg.cholesky(prior_covariances)
    precision = roots.mT @ (jacobian.T @ jacobian) @ roots + np.eye(jacobian.shape[1])
    covariance = roots @ np.linalg.solve(precision, roots.mT)
    pull = jacobian.T @ residual
    mean = covariance @ pull
    # As sums of squares: a difference can round below zero, and a diverged fit would then win.
    in_sds = np.linalg.solve(roots, mean[..., None])[..., 0]
    squares = np.sum((residual - mean @ jacobian.T) ** 2, axis=1) + np.sum(in_sds**2, axis=1)
    log_evidence = -(squares + np.linalg.slogdet(precision)[1]) / 2
    return mean, covariance, log_evidence, squares / len(residual)
