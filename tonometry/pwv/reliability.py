"""Whether a transit time and its velocity can be trusted, in sentences that say what to do."""

from __future__ import annotations

import math

import numpy as np

from tonometry.beats.trains import Pulse
from tonometry.signal.rhythm import irregularity
from tonometry.transit.arrivals import FRONT_METHODS, rise_time_s
from tonometry.transit.changes import Change
from tonometry.transit.delays import (
    NOTABLE_CHANGE,
    Delays,
    Estimate,
    is_serious,
    relative_size,
    too_few_beats,
)
from tonometry.transit.simultaneity import log10_odds_of_one_recording, shares_rhythm
from tonometry.transit.transit_time import Transit

# Limits without a source were chosen by judgement; docs/tonometry.md lists them.
PLAUSIBLE_M_S = (1.5, 35.0)
SMALL_ANIMAL_M, SLOWEST_LARGE_M_S = 0.3, 2.5
# Shares of the transit time. Of each pair, the first earns a note and the second a refusal.
WIDEST_MARGIN = 0.10
WIDEST_SD = 0.25
METHODS_DIFFER, METHODS_CONFLICT = 0.10, 0.20
HEART_RATES_DIFFER, HEART_RATES_CONFLICT = 0.05, 0.10  # the PulsePen also refuses at 10 %
# The tangent was within the first of the truth in nine of ten virtual subjects. Beyond the second,
# the steepest point has moved to another hump of the wave, which says nothing about its foot.
SHAPE_CHANGE_MARGINS = (0.05, 0.20)
IRREGULAR, TOO_IRREGULAR_TO_GATE = 0.08, 0.12
# Samples on the upstroke. A pure delay was still timed within 1.5 ms at 2.2 of them; but below 4
# the filter that both sites share blunts the wave.
AMPLE_SAMPLES_PER_RISE, LEAST_SAMPLES_PER_RISE = 4.0, 2.5
LEAST_LEAD_LIKENESS = 0.9
# Odds for one recording, as powers of ten: "strong" against it, and "substantial" and "decisive"
# for it, on Jeffreys's scale.
REFUTED, SUPPORTED, CONFIRMED = -1.0, 0.5, 2.0
# Two separate recordings of fewer beats keep in step by chance too often to be trusted unsupported.
FEW_BEATS = 8
# A delay that keeps within this SD is too steady to speak against one recording.
STEADY_DELAY_S = 0.003


def reasons_against(transit: Transit, method: str, path_m: float) -> list[str]:
    """Why the result is unreliable. A fault that explains the later ones hides them."""
    sites = transit.proximal, transit.distal
    hearts = transit.hearts if transit.gated else ()
    problems = [site.problem for site in sites] + [heart.problem for heart in hearts]
    if any(problems):
        return list(dict.fromkeys(filter(None, problems)))
    found, result = transit.delays[method], transit.estimates[method]
    coarse = [reason for site in sites for reason in too_coarse(site, LEAST_SAMPLES_PER_RISE)]
    basic = (
        [reason for each in found for reason in too_few_beats(each)]
        or (_gating(transit, found) if transit.gated else _synchrony(transit, found[0]))
        or _changes(transit, method, serious=True)
        or _order(transit, result, path_m)
    )
    if basic or coarse:
        return basic + coarse
    doubts = imprecise(result, f"transit time to {transit.distal.name}")
    doubts = doubts or _conflict(transit, method, METHODS_CONFLICT)
    return doubts + _implausible(path_m, result.mean_s, transit.proximal.period_s)


def remarks(transit: Transit, method: str) -> list[str]:
    """What a reader of a reliable result should still know."""
    notes = _conflict(transit, method, METHODS_DIFFER)
    if not notes and (margin := shape_change_margin(transit)) > WIDEST_MARGIN:
        notes.append(
            f"The upstroke changes shape on its way to {transit.distal.name}, so the walls' own "
            f"speed at end diastole may be {100 * margin:.0f} % from this one. The interval allows "
            "for that."
        )
    notes += [*too_coarse(transit.proximal), *too_coarse(transit.distal)]
    notes += _changes(transit, method, serious=False)
    if transit.gated:
        notes += _heart_rates(transit, HEART_RATES_DIFFER)
    elif not simultaneity_confirmed(transit):
        notes.append(
            f"The signals cannot confirm that {transit.proximal.name} and {transit.distal.name} "
            "were recorded at once: the beats are too few, or the rhythm too steady. The result "
            "holds only if they were."
        )
    if max(irregularity(site.times_s) for site in (transit.proximal, transit.distal)) > IRREGULAR:
        notes.append("The rhythm is irregular, and the result rests on the steadier beats.")
    return notes


def shape_change_margin(transit: Transit) -> float:
    """The share of the transit time by which a change of the wave's shape may move its foot.

    It is how far the delay of the steepest point lies from that of the foot's bend, beyond noise.
    """
    bend, steepest = (transit.estimates[name] for name in ("second-derivative", "max-slope"))
    squared_s = (steepest.mean_s - bend.mean_s) ** 2 - steepest.margin_s**2 - bend.margin_s**2
    transit_s = transit.estimates["tangent"].mean_s
    share = math.sqrt(squared_s) / transit_s if squared_s > 0 and transit_s > 0 else 0.0
    return float(np.clip(share, *SHAPE_CHANGE_MARGINS))


def simultaneity_confirmed(transit: Transit) -> bool:
    """Whether the two sites share their rhythm too closely to have been recorded in turn."""
    return _odds(transit) >= CONFIRMED and shares_rhythm(transit.delays["correlation"][0])


def changing_delay(found: Delays, *, serious: bool) -> list[str]:
    """A reason if the delay steps or drifts seriously, or else a note if it does so at all."""
    change = found.change
    if not change or is_serious(change) != serious or relative_size(change) < NOTABLE_CHANGE:
        return []
    said = f"The delay from {found.source.name} to {found.target.name} {_course(change)}."
    if not serious:
        return [said]
    cause = (
        "The channels' clocks may differ, or the subject was not at rest"
        if change.kind == "trend"
        else "A channel may have lost samples, or a sensor moved"
    )
    return [
        f"{said} {cause}. Record both on one clock, or choose a part that you know to be right "
        "with `from_s` and `to_s`."
    ]


def too_coarse(site: Pulse, least_samples: float = AMPLE_SAMPLES_PER_RISE) -> list[str]:
    rise_s, rate_hz = rise_time_s(site), site.channel.rate_hz
    if not rise_s * rate_hz < least_samples:
        return []
    return [
        f"At {rate_hz:.4g} Hz the upstroke of {site.name} spans {rise_s * rate_hz:.1f} samples, "
        f"too few to time well. Record at {250 * math.ceil(site.tempo)} Hz or more."
    ]


def imprecise(result: Estimate, what: str) -> list[str]:
    size_s = abs(result.mean_s)
    if not (result.margin_s > WIDEST_MARGIN * size_s or result.sd_s > WIDEST_SD * size_s):
        return []
    return [
        f"The {what}, {1e3 * result.mean_s:.1f} ms, varies by {1e3 * result.sd_s:.1f} ms (SD) "
        f"from beat to beat, and its mean is uncertain by {1e3 * result.margin_s:.1f} ms. Hold "
        "the sensors steadier and record more beats."
    ]


def late_arrival(found: Delays) -> list[str]:
    """A reason, if a pulse does not follow its R peak within one beat."""
    if not found.pairing.lag_s <= 0 and not found.pairing.lag_s >= found.source.period_s:
        return []
    return [
        f"The rhythm of {found.target.name} follows that of {found.source.name} by "
        f"{found.pairing.lag_s:.2f} s, which is not within one beat. Check that both were "
        "recorded on one clock."
    ]


def _synchrony(transit: Transit, found: Delays) -> list[str]:
    first, second = transit.proximal, transit.distal
    lag_s, names = found.pairing.lag_s, f"{first.name} and {second.name}"
    sd_s = found.values_s.std(ddof=1)
    wanders = sd_s > STEADY_DELAY_S / first.tempo
    if wanders and _odds(transit) < REFUTED:
        return [
            f"{names} do not speed up and slow down together, so they were not recorded at once "
            "or are too noisy. Sites recorded in turn need a file each, with an ECG.",
            *changing_delay(found, serious=True),
        ]
    if wanders and len(found.values_s) < FEW_BEATS and _odds(transit) < SUPPORTED:
        return [
            f"The delay between {names} varies by {1e3 * sd_s:.1f} ms (SD), and "
            f"{len(found.values_s)} beats cannot show whether that is noise or the two were not "
            "recorded at once. Record both for 15 s or more."
        ]
    if abs(lag_s) > (0.5 if found.pairing.confirmed else 0.35) * first.period_s:
        return [
            f"{names} are {abs(lag_s):.3f} s apart in a beat of {first.period_s:.3f} s, too far "
            "to be sure which wave left the heart with which. Check that both were recorded at "
            "once, on one clock and without a device's delay."
        ]
    return []


def _odds(transit: Transit) -> float:
    """By the least noisy fiducials, whichever is reported."""
    found = (transit.delays[method][0] for method in ("tangent", "correlation", "band-pass"))
    return float(np.median([log10_odds_of_one_recording(each) for each in found]))


def _changes(transit: Transit, method: str, *, serious: bool) -> list[str]:
    """By the reported fiducial, or else by correlation, which scatters least and so shows most."""
    for each in (method, "correlation"):
        found = transit.delays[each]
        if said := [text for one in found for text in changing_delay(one, serious=serious)]:
            return said
    return []


def _course(change: Change) -> str:
    levels = f"from {1e3 * change.before_s:.1f} to {1e3 * change.after_s:.1f} ms"
    if change.kind == "trend":
        return f"drifts {levels} between {change.start_s:.1f} and {change.end_s:.1f} s"
    back = f", and back after {change.end_s:.1f} s" if change.kind == "excursion" else ""
    return f"jumps {levels} at {change.start_s:.1f} s{back}"


def _gating(transit: Transit, found: tuple[Delays, ...]) -> list[str]:
    reasons = _heart_rates(transit, HEART_RATES_CONFLICT)
    reasons += [reason for each in found for reason in late_arrival(each)]
    if (transit.lead_likeness or 0) < LEAST_LEAD_LIKENESS:
        reasons.append(
            f"The QRS complexes of the two recordings differ (r = {transit.lead_likeness:.2f}), so "
            "their R peaks are not the same instant. Use the same lead in both."
        )
    if max(irregularity(heart.times_s) for heart in transit.hearts) > TOO_IRREGULAR_TO_GATE:
        reasons.append(
            "The rhythm is too irregular for gating, because the delay from the R peak to "
            "ejection changes with every beat. Record both sites at once."
        )
    return reasons


def _heart_rates(transit: Transit, limit: float) -> list[str]:
    first, second = (60 / heart.period_s for heart in transit.hearts)
    if abs(second - first) <= limit * min(first, second):
        return []
    return [
        f"The heart rate was {first:.0f}/min at {transit.proximal.name} and {second:.0f}/min at "
        f"{transit.distal.name}, over {100 * limit:.0f} % apart, which shifts the gated transit "
        "time. Let the subject rest, and record both sites again."
    ]


def _order(transit: Transit, result: Estimate, path_m: float) -> list[str]:
    first, second = transit.proximal.name, transit.distal.name
    if abs(result.mean_s) < min(0.002 / transit.proximal.tempo, path_m / 100):
        return [
            f"{first} and {second} rise at the same instant, as if they were one site. Check the "
            "choice of channels and the wiring."
        ]
    if result.mean_s + result.margin_s < 0:
        return [
            f"The pulse reaches {second} {-1e3 * result.mean_s:.1f} ms before {first}, so the "
            "sites look swapped. Check the sensors, or exchange the two "
            f"{'files' if transit.gated else 'channels with `proximal` and `distal`'}."
        ]
    return []


def _conflict(transit: Transit, method: str, limit: float) -> list[str]:
    others_s = [transit.estimates[other].mean_s for other in FRONT_METHODS if other != method]
    if np.isnan(others_s).all():
        return []
    own_s, usual_s = transit.estimates[method].mean_s, float(np.nanmedian(others_s))
    if not abs(own_s - usual_s) > limit * abs(usual_s):
        return []
    return [
        f"The fiducial {method} gives {1e3 * own_s:.1f} ms where the others that time the wave's "
        f"front give {1e3 * usual_s:.1f} ms: the upstroke changes shape on its way to "
        f"{transit.distal.name}. Compare them with `fiducial=all`, and look at the figure."
    ]


def _implausible(path_m: float, transit_s: float, period_s: float) -> list[str]:
    low, high = PLAUSIBLE_M_S
    low = SLOWEST_LARGE_M_S if path_m > SMALL_ANIMAL_M else low
    advice = "Check that the distance is in centimetres, the sampling rate, and the channels."
    if transit_s > 0 and not low <= path_m / transit_s <= high:
        return [
            f"{100 * path_m:.4g} cm in {1e3 * transit_s:.1f} ms is {path_m / transit_s:.3g} m/s, "
            f"outside the {low:g} to {high:g} m/s of such arteries. {advice}"
        ]
    if period_s < 0.24 and path_m > SMALL_ANIMAL_M:
        return [
            f"A heart rate of {60 / period_s:.0f}/min belongs to a small animal, but the path is "
            f"{100 * path_m:.4g} cm. {advice}"
        ]
    return []
