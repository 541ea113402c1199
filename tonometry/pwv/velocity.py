"""A velocity between two sites: the numbers, the verdict, and the beats behind them."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, field, fields
from typing import Any

from beamio._utils.output import plain
from tonometry.pwv.path import PathLength
from tonometry.pwv.reliability import (
    reasons_against,
    remarks,
    shape_change_margin,
    simultaneity_confirmed,
)
from tonometry.transit.arrivals import timing_convention
from tonometry.transit.delays import Delays, Estimate
from tonometry.transit.transit_time import Transit

# For fields that serve the figure and stay out of the JSON.
UNSAVED = {"saved": False}


@dataclass(frozen=True)
class Beat:
    """One delay, between marks in seconds on the clock of the recording. None: no such mark."""

    from_channel: str
    to_channel: str
    from_s: float | None
    to_s: float | None
    delay_s: float | None
    used: bool
    reason: str


@dataclass(frozen=True)
class MethodResult:
    """What one timing method gives. The velocity is None unless the transit time is positive."""

    pwv_m_s: float | None
    ci95_m_s: tuple[float, float] | None
    transit_time_s: float | None
    transit_time_sd_s: float | None
    beats_used: int
    scatter_ci95_m_s: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class Velocity:
    """The pulse wave velocity from one site to another; `TonometryResult` describes the fields."""

    pwv_m_s: float | None
    ci95_m_s: tuple[float, float] | None
    transit_time_s: float | None
    transit_time_sd_s: float | None
    reliable: bool
    reasons: tuple[str, ...]
    notes: tuple[str, ...]
    proximal: str
    distal: str
    path: PathLength
    method: str
    timing: str
    low_pass_hz: float
    heart_rate_per_min: float | None
    beats_used: int
    rejected: dict[str, int]
    methods: dict[str, MethodResult]
    beats: tuple[Beat, ...] = field(repr=False)
    transit: Transit = field(repr=False, compare=False, metadata=UNSAVED)
    simultaneity_confirmed: bool | None = None
    scatter_ci95_m_s: tuple[float, float] | None = None

    @property
    def fiducial(self) -> str:
        """The point that was timed; the same as `method`."""
        return self.method

    def to_dict(self) -> dict[str, Any]:
        """Give what `--json` prints.

        Returns
        -------
        dict
            Plain values, with None for what is unknown.
        """
        return saved_fields(self) | {"fiducial": self.fiducial}


def saved_fields(record: Any) -> dict[str, Any]:
    kept = (f.name for f in fields(record) if f.metadata.get("saved", True))
    return {name: _saved(getattr(record, name)) for name in kept}


def _saved(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _saved(item) for key, item in value.items()}
    return value.to_dict() if hasattr(value, "to_dict") else plain(value)


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def beats_of(found: Delays) -> list[Beat]:
    names = found.source.name, found.target.name
    return [
        Beat(*names, known(start), known(end), known(end - start), not fault, fault)
        for start, end, fault in zip(found.from_s, found.to_s, found.faults, strict=True)
    ]


def velocity_of(transit: Transit, path: PathLength, method: str, fraction: float) -> Velocity:
    """Judge a transit time and turn it into a velocity."""
    proximal, distal = transit.proximal, transit.distal
    reasons = reasons_against(transit, method, path.length_m)
    # Marks on something that is not a pulse mean nothing, so no number is made of them.
    void = Estimate(math.nan, math.nan, math.nan, 0) if proximal.problem or distal.problem else None
    tangent_s = transit.estimates["tangent"].mean_s
    shape_margin = shape_change_margin(transit)
    methods = {
        name: _method_result(void or found, path.length_m, tangent_s, shape_margin)
        for name, found in transit.estimates.items()
    }
    beats = tuple(beat for found in transit.delays[method] for beat in beats_of(found))
    has_rate = len(proximal.times_s) > 1 and not proximal.problem
    return Velocity(
        **vars(methods[method]),
        reliable=not reasons,
        reasons=tuple(reasons),
        notes=() if reasons else tuple(remarks(transit, method)),
        proximal=proximal.name,
        distal=distal.name,
        path=path,
        method=method,
        timing=timing_convention(method, fraction, proximal.tempo),
        low_pass_hz=proximal.low_pass_hz,
        heart_rate_per_min=60 / proximal.period_s if has_rate else None,
        rejected=dict(Counter(beat.reason for beat in beats if beat.reason).most_common()),
        methods=methods,
        beats=beats,
        transit=transit,
        simultaneity_confirmed=None if transit.gated or void else simultaneity_confirmed(transit),
    )


def _method_result(
    found: Estimate, path_m: float, tangent_s: float, shape_margin: float
) -> MethodResult:
    def interval(margin_s: float) -> tuple[float, float] | None:
        longest_s, shortest_s = found.mean_s + margin_s, found.mean_s - margin_s
        return (path_m / longest_s, path_m / shortest_s) if shortest_s > 1e-6 else None

    from_tangent_s = abs(found.mean_s - tangent_s) if math.isfinite(tangent_s) else 0.0
    bias_s = shape_margin * found.mean_s + from_tangent_s
    return MethodResult(
        pwv_m_s=path_m / found.mean_s if found.mean_s > 1e-6 else None,
        ci95_m_s=interval(math.hypot(found.margin_s, bias_s)),
        transit_time_s=known(found.mean_s),
        transit_time_sd_s=known(found.sd_s),
        beats_used=found.beats,
        scatter_ci95_m_s=interval(found.margin_s),
    )
