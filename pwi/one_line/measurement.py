"""From a recording to a `DistensionResult`: choosing the line, following it, and stiffness."""

from __future__ import annotations

import numbers
from dataclasses import replace
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from beamio.errors import InputError
from beamio.model.warnings import Code, code_of
from beamio.recording import Recording
from pwi.displacement.backends import resolve_backend
from pwi.displacement.echo import refuse_aliased
from pwi.one_line.beats import Stretch, follow_lumen, wall_echo
from pwi.one_line.lines import between, is_image, separate_lines
from pwi.one_line.record import DistensionResult, MMode
from pwi.one_line.tissue import channels_in_turn, tissue_heart_rate
from pwi.one_line.verdict import judged
from pwi.preprocessing.echo_scales import Echoes
from pwi.progress import Progress, report
from pwi.provenance import provenance
from pwi.scan_conversion import bmode_db
from pwi.settings import Settings
from pwi.stiffness import PA_PER_MMHG
from pwi.walls.detection import locate_walls
from pwi.walls.geometry import Walls

# The walls are found anew in each stretch, so that tracking cannot drift and the probe may move.
STRETCH_S = 5.0
OVERLAP_S = 1.0  # to either side, so that every beat is whole in its own stretch
MOST_LINES = 16
WIDEST_SHARE = 0.94  # speckle alone makes one line's lumen about 3 % wider than another's
SHADOWED_SHARE = 0.5  # of the wall echo on the brighter beams
# The 95 % range of the true diameter about the measured one, on simulated carotids at 3.5 to 7.5
# MHz. A dark speckle hides the start of a wall on one line, and many beams average that out.
LINE_WAVELENGTHS, IMAGE_WAVELENGTHS = (-3.0, 0.5), (-0.7, 0.7)
M_MODE_COLUMNS = 2000


class Line(NamedTuple):
    """One beam that was tried, and what it gave."""

    beam: int
    recording: Recording
    channels: int
    wall_echo: float
    result: DistensionResult


def measure_distension(
    recording: Recording,
    *,
    beam: int | None = None,
    depth_range_m: tuple[float, float] | None = None,
    systolic_mmhg: float | None = None,
    diastolic_mmhg: float | None = None,
    blood_density_kg_m3: float = 1060.0,
    progress: Progress | None = None,
) -> DistensionResult:
    """Measure an artery's diameter and distension, beat by beat, on one RF line over time.

    Parameters
    ----------
    recording : Recording
        One line, a few lines or a whole scan, over at least one heartbeat at 50 Hz or more.
    beam : int, optional
        The beam to measure, from 0. By default, a scan's beam that is most nearly at right angles
        to the artery; of separate lines, the one through the artery's axis.
    depth_range_m : (float, float), optional
        Where to look for the lumen.
    systolic_mmhg, diastolic_mmhg : float, optional
        Cuff pressures, which add distensibility, compliance, β and the one-point PWV.
    blood_density_kg_m3 : float
        For the one-point PWV.
    progress : callable, optional
        Called with the current step's name and the fraction of it that is done.

    Returns
    -------
    DistensionResult
        Whenever the frames could be read: look at `reliable` and `reasons`.

    References
    ----------
    Bramwell and Hill, The velocity of the pulse wave in man, Proc R Soc Lond B 93:298, 1922.

    Examples
    --------
    Two echoes that open by 0.4 mm in one beat:

    >>> import numpy as np, beamio, pwi
    >>> time_s, depth_m = np.arange(200)[:, None, None] / 200, np.arange(400) * 38.5e-6
    >>> radius_m = np.interp(time_s, [0.2, 0.3, 1], [0.003, 0.0032, 0.003])
    >>> cycles = (abs(depth_m - 0.008) - radius_m) / 154e-6
    >>> line = beamio.Recording.linear(
    ...     np.exp(-(cycles**2)) * np.cos(2 * np.pi * cycles),
    ...     sampling_rate_hz=20e6, center_frequency_hz=5e6, frame_rate_hz=200,
    ... )
    >>> result = pwi.measure_distension(line)
    >>> result.reliable, round(result.diameter_m, 3), round(result.distension_m, 4)
    (True, 0.006, 0.0004)
    """
    options: dict[str, Any] = {
        "depth_range_m": depth_range_m,
        "systolic_mmhg": systolic_mmhg,
        "diastolic_mmhg": diastolic_mmhg,
        "blood_density_kg_m3": blood_density_kg_m3,
    }
    settings = Settings(**options)
    _check(recording, beam, settings)
    refuse_aliased(recording)
    backend = resolve_backend("cpu")  # one line is far too little work for a GPU
    image, beams = _beams_to_try(recording, beam, settings)
    best = _best_line(recording, image, beams, settings, progress)
    if 1 < len(beams) < recording.shape[1]:  # The axis may lie between the lines that were tried.
        step = beams[1] - beams[0]
        nearby = _spread(max(best.beam - step, 0), min(best.beam + step, recording.shape[1] - 1))
        best = _best_line(recording, image, sorted({*nearby, best.beam}), settings, progress)
    index, line, channels, _, result = best

    echoes, rate = Echoes(line, backend.name), result.heart_rate_per_min
    if not result.reliable:
        rate = tissue_heart_rate(echoes, channels)
    if result.diameter_m:
        margins = LINE_WAVELENGTHS if image is None else IMAGE_WAVELENGTHS
        low, high = (max(result.diameter_m + m * echoes.wavelength_m, 0.0) for m in margins)
        result = replace(result, diameter_ci95_m=(low, high))
    reversed_motion = tuple(w for w in recording.warnings if code_of(w) == Code.CONJUGATED)
    assumptions = ["The lumen is round, and the line passes through its axis."]
    if image is None:
        assumptions.append("The line is at right angles to the artery; 15° off adds 4 % to both.")
    result = replace(
        result,
        beam=index,
        heart_rate_per_min=rate,
        reasons=reversed_motion + result.reasons,
        assumptions=tuple(assumptions),
        options={"beam": beam} | options,
        provenance=provenance(recording, backend.name, None),
        m_mode=_m_mode(line),
    )
    return _with_stiffness(result, settings)


def _check(recording: Recording, beam: int | None, settings: Settings) -> None:
    if not isinstance(recording, Recording):
        raise InputError(
            f"measure_distension takes a Recording, not {type(recording).__name__}. Use "
            'beamio.read(path), or beamio.Recording.linear(array, axes="frames,samples", ...).'
        )
    count = recording.shape[1]
    if beam is not None and not (isinstance(beam, numbers.Integral) and 0 <= int(beam) < count):
        raise InputError(f"beam is {beam!r}, and {recording.name} has beams 0 to {count - 1}.")
    if settings.diastolic_mmhg and not settings.systolic_mmhg:
        raise InputError("diastolic_mmhg needs systolic_mmhg beside it. Give both.")


def _beams_to_try(
    recording: Recording, beam: int | None, settings: Settings
) -> tuple[Recording | None, list[int]]:
    """The recording if it shows an artery along its axis, else None, and the beams to measure."""
    count = recording.shape[1]
    if is_image(recording):
        walls = locate_walls(Echoes(recording, "cpu"), settings.depth_range_m)
        if walls and walls.present.all():
            # Of the unshadowed beams that are equally square to the artery, the middle one.
            strength = wall_echo(recording, walls)
            merit = walls.incidence - 0.02 * np.abs(np.linspace(-1, 1, count))
            merit[strength < SHADOWED_SHARE * np.percentile(strength, 75)] -= 1
            return recording, [int(np.nanargmax(merit)) if beam is None else beam]
    return None, _spread(0, count - 1) if beam is None else [beam]


def _spread(first: int, last: int) -> list[int]:
    return np.unique(np.linspace(first, last, MOST_LINES).round().astype(int)).tolist()


def _best_line(
    recording: Recording,
    image: Recording | None,
    beams: list[int],
    settings: Settings,
    progress: Progress | None,
) -> Line:
    """The line through the artery's axis, where the lumen is widest and the walls echo most."""
    tried = []
    for beam, line in zip(beams, separate_lines(recording, beams), strict=True):
        channels = 1 if image else channels_in_turn(line)
        stretches = _stretches(line, image, beam, settings, progress) if channels == 1 else []
        strength = float(np.median([stretch.wall_echo for stretch in stretches] or [0]))
        tried.append(Line(beam, line, channels, strength, judged(stretches, channels)))
    widths_m = [(one.result.diameter_m or 0) * one.result.reliable for one in tried]
    widest = compress(tried, [width >= WIDEST_SHARE * max(widths_m) for width in widths_m])
    return max(widest, key=lambda one: (bool(one.result.beats), one.wall_echo))


def _stretches(
    line: Recording,
    image: Recording | None,
    beam: int,
    settings: Settings,
    progress: Progress | None,
) -> list[Stretch]:
    """The stretches in which the line shows a lumen, each without its overlap."""
    first_s, last_s = line.times_s[[0, -1]]
    count = max(round((last_s - first_s) / STRETCH_S), 1)
    bounds_s = np.linspace(first_s, last_s + 0.5 / line.frame_rate_hz, count + 1)
    stretches = []
    for number, (start_s, stop_s) in enumerate(pairwise(bounds_s)):
        report(progress, "Following the walls", number / count)
        part = between(line, start_s - OVERLAP_S, stop_s + OVERLAP_S)
        view = part and between(image or line, part.times_s[0], stop_s + OVERLAP_S)
        found = view and locate_walls(Echoes(view, "cpu"), settings.depth_range_m)
        if not part or not found:
            continue
        at = beam if image else 0
        walls = Walls(part.beams, found.depth_m[:, [at]], doubts=found.doubts)
        if not walls.present.all():
            continue
        whole = follow_lumen(Echoes(part, "cpu"), walls, float(found.incidence[at]))
        if whole is None:
            continue
        own = slice(*np.searchsorted(whole.times_s, [start_s, stop_s]))
        arrays: Any = {k: v[own] for k, v in vars(whole).items() if isinstance(v, np.ndarray)}
        beats = [beat for beat in whole.beats if start_s <= beat.foot_s < stop_s]
        stretches.append(replace(whole, beats=beats, **arrays))
    return stretches


def _with_stiffness(result: DistensionResult, settings: Settings) -> DistensionResult:
    systolic, diastolic = settings.systolic_mmhg, settings.diastolic_mmhg
    if not (systolic and diastolic and result.diameter_m and result.distension_m):
        return result
    density = settings.blood_density_kg_m3
    strain = result.distension_m / result.diameter_m
    distensibility = ((1 + strain) ** 2 - 1) / ((systolic - diastolic) * PA_PER_MMHG)
    beta = float(np.log(systolic / diastolic) / strain)
    cuff = (
        f"The pressure in this artery is the cuff's, {systolic:g}/{diastolic:g} mmHg. The pulse is "
        "usually larger in the arm than in the carotid, which then seems stiffer than it is."
    )
    return replace(
        result,
        distensibility_per_pa=distensibility,
        compliance_m2_per_pa=distensibility * np.pi * result.diameter_m**2 / 4,
        beta=beta,
        pwv_m_s=(density * distensibility) ** -0.5,
        pwv_beta_m_s=(beta * diastolic * PA_PER_MMHG / (2 * density)) ** 0.5,
        assumptions=(*result.assumptions, cuff),
    )


def _m_mode(line: Recording) -> MMode:
    step = -(-line.shape[0] // M_MODE_COLUMNS)
    echoes_db = bmode_db(line.read()[::step, 0]).astype(np.float16)
    return MMode(echoes_db, line.times_s[::step], line.depths_m)
