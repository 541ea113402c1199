"""What a distension measurement gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from beamio._utils.output import plain
from pwi.provenance import Provenance


@dataclass(frozen=True)
class DistensionBeat:
    """One beat: its foot, the lumen then, its rise to systole, and why it is left out, if it is."""

    foot_s: float
    peak_s: float
    diameter_m: float
    distension_m: float
    left_out: str | None = None


@dataclass(frozen=True, eq=False)
class MMode:
    """The line's echoes in dB (columns, samples), thinned in time for drawing."""

    echoes_db: np.ndarray
    times_s: np.ndarray
    depths_m: np.ndarray


@dataclass(frozen=True, eq=False, kw_only=True)
class DistensionResult:
    """An artery's diameter and distension on one beam. Figures are None where they are not known.

    Parameters
    ----------
    diameter_m, distension_m : float
        The lumen at end diastole and its rise to systole, as medians of the beats that were used.
    diameter_ci95_m : (float, float)
        Allows for speckle, which moves the edges alike in every beat.
    diameter_sd_m, distension_sd_m : float
        The standard deviations from beat to beat.
    heart_rate_per_min : float
        From the beats or, where no lumen is found, from the pulsation of the tissue.
    distensibility_per_pa, compliance_m2_per_pa : float
        The lumen's relative and absolute gain in area, over the pulse pressure.
    beta : float
        The stiffness index, ln(systolic / diastolic) over the relative distension.
    pwv_m_s, pwv_beta_m_s : float
        The one-point PWV by Bramwell-Hill over the whole pulse, and from β at diastolic pressure.
    beam : int
        The beam that was measured, from 0.
    beats : tuple of DistensionBeat
        Each beat's `foot_s`, `peak_s`, `diameter_m`, `distension_m` and `left_out`.
    reasons : tuple of str
        Why the result is not reliable, and what to do about it.
    assumptions : tuple of str
        What the figures rest on.
    options : dict
        The keywords that the measurement was made with.
    provenance : Provenance
        The input, its facts and warnings, and the software.
    times_s, diameter_waveform_m, distension_waveform_m : (times,) ndarray
        The lumen's width, and its rise above the feet of the beats; NaN where it was not followed.
    wall_depth_m : (times, 2) ndarray
        The near and the far wall, along the beam.
    m_mode : MMode
        The echoes, for the figure.

    Examples
    --------
    >>> import pwi
    >>> pwi.DistensionResult(reasons=("No beat.",)).reliable
    False
    """

    diameter_m: float | None = None
    distension_m: float | None = None
    diameter_ci95_m: tuple[float, float] | None = None
    diameter_sd_m: float | None = None
    distension_sd_m: float | None = None
    heart_rate_per_min: float | None = None
    distensibility_per_pa: float | None = None
    compliance_m2_per_pa: float | None = None
    beta: float | None = None
    pwv_m_s: float | None = None
    pwv_beta_m_s: float | None = None
    beam: int = 0
    beats: tuple[DistensionBeat, ...] = ()
    reasons: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    options: dict[str, Any] | None = None
    provenance: Provenance | None = None
    times_s: np.ndarray | None = None
    diameter_waveform_m: np.ndarray | None = None
    distension_waveform_m: np.ndarray | None = None
    wall_depth_m: np.ndarray | None = None
    m_mode: MMode | None = None

    @property
    def reliable(self) -> bool:
        """Whether there is a distension, and no reason to doubt it."""
        return self.distension_m is not None and not self.reasons

    def to_dict(self) -> dict[str, Any]:
        """Give everything but the waveforms and the picture.

        Returns
        -------
        dict
            In JSON's own types, as `pwi distension --json` prints it.
        """
        fields = {name: value for name, value in vars(self).items() if name not in ARRAYS}
        return plain({"reliable": self.reliable} | fields)


ARRAYS = ("times_s", "diameter_waveform_m", "distension_waveform_m", "wall_depth_m", "m_mode")
