"""Choosing, among the lumens in view, the one that pulses like an artery, and placing its walls."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pwi.preprocessing.echo_scales import Echoes
from pwi.progress import Progress
from pwi.walls.cross_section import round_lumen_m
from pwi.walls.edges import first_frame_edge, on_beams, trace_edge
from pwi.walls.geometry import FAR, NEAR, OUTWARD, SIDES, Walls
from pwi.walls.lumen_candidates import Band, find_bands, level_profiles
from pwi.walls.reverberation import find_repeats
from pwi.walls.survey import Survey, extended, steady, survey

CLEAR_CONTRAST_DB = 6.0  # twice the amplitude
CLEAR_LEAD = 3.0  # of the best lumen's score over the next one's
LEAST_AGREEMENT = 0.4  # between a burst's two velocities; chance seldom gives more in 30 bursts
# Echoes this much weaker than the walls are taken for reverberation; in between, either may hold.
REPEATS_DB = (4.0, 6.0, 8.0)  # surely not, more likely than not, surely
# Those limits suit a median over many beams. On one simulated line, speckle made repeats look up
# to 7 dB stronger than on the others, so with fewer beams it takes more to rule them out.
AMPLE_BEAMS, LINE_SPECKLE_DB = 16, 7.0
TAPER_SHARE = 0.35  # of a band's width, by which each edge may stray from it
FAINT_EDGE_DB = 3.0
NOTABLE_SHARE = 0.1  # of the diameter
FEWEST_WAVELENGTHS = 6  # across a lumen, whose edges are each good to about a third of one
MOST_BEAMS = 0.7  # a round lumen shows on fewer, unless it all but fills the image

NO_LUMEN = (
    "No vessel was found: the image shows no dark lumen between two walls. Scan along the "
    "artery's axis, or give a depth range or a wall line."
)


def locate_walls(
    echoes: Echoes, depth_range_m: tuple[float, float] | None, progress: Progress | None = None
) -> Walls | None:
    """The artery's walls, or None if no lumen runs along the image; `why_no_walls` says why."""
    view = survey(echoes, progress)
    if view is None:
        return None
    bands = [b for b in find_bands(view) if not depth_range_m or b.lies_within(*depth_range_m)]
    if not bands:
        return _brightest_line(view, echoes, depth_range_m) if depth_range_m else None
    scores = [arterial_score(view, band) for band in bands]
    if len(bands) > 1 and not _is_clear(scores):
        view = extended(view, echoes)
        scores = [arterial_score(view, band) for band in bands]
    band = bands[int(np.argmax(scores))]
    guess_m = band.edges_m(view)
    share = _share_with_lumen(view, band)
    if share < MOST_BEAMS and round_lumen_m(view, guess_m):
        return None
    walls = _walls_of(view, echoes, guess_m, band.far_m - band.near_m)
    doubts = list(walls.doubts)
    if share < 0.5:
        doubts.append(
            f"The lumen shows on only {share:.0%} of the beams, so the image may leave the "
            "artery's axis. Turn the probe until both walls run from side to side."
        )
    if max(scores) > 0 and not _is_clear(scores):
        doubts.append(
            "Another lumen pulses much like the one that was measured. Check the picture, and "
            "give depth_range_m to choose."
        )
    return replace(walls, doubts=tuple(doubts)) if walls.present.any() else None


def why_no_walls(echoes: Echoes) -> str:
    """What to tell the user once `locate_walls` has found nothing."""
    view = survey(echoes)
    width_m = round_lumen_m(view) if view else None
    if width_m is None:
        return NO_LUMEN
    return (
        f"The vessel is seen in cross-section, as a round lumen about {width_m * 1e3:.2g} mm wide, "
        "so the pulse does not travel along the image. Turn the probe by 90°, until the walls "
        "are two parallel lines, and record again."
    )


def arterial_score(view: Survey, band: Band) -> float:
    """How much faster a lumen opens than it closes; zero if its motion is only noise.

    An artery fills in a tenth of the beat and drains through the rest. A vein may move more,
    but it collapses at least as fast as it fills.
    """
    # Some way out from the edge, so that breathing does not bring the lumen into these cells.
    outside_m = np.arange(1, 4) * max(0.08 * (band.far_m - band.near_m), view.cell_m)
    edges_m = band.edges_m(view)
    if not np.isfinite(edges_m).any(axis=1).all():
        return -np.inf
    near, far = (
        np.median(view.velocity_at(edge[:, None] + outward * outside_m), axis=-1)
        for edge, outward in zip(edges_m, OUTWARD, strict=True)
    )
    # By ranks, so that one peak hop cannot hide a pulse.
    ranks = np.argsort(np.argsort(far - near, axis=0), axis=0)
    if len(ranks) < 3 or np.min(np.corrcoef(ranks.T)) < LEAST_AGREEMENT:
        return 0.0
    closes, usual, opens = np.percentile(steady(far - near), [0, 50, 100])
    opens, closes = opens - usual, usual - closes
    asymmetry = (opens - closes) / (opens + closes + 1e-12)
    return float(opens * asymmetry * abs(asymmetry) * min(band.contrast_db, CLEAR_CONTRAST_DB))


def _is_clear(scores: list[float]) -> bool:
    *_, second, best = sorted([0.0, *scores])
    return best > CLEAR_LEAD * second


def _share_with_lumen(view: Survey, band: Band) -> float:
    """The share of the beams that cross a band on which it is darker than its walls."""
    edges_m = band.edges_m(view)
    across = np.array([-0.15, -0.05, 1.05, 1.15, 0.35, 0.5, 0.65])
    levels = view.at(view.tissue_db, edges_m[NEAR, :, None] + across * np.diff(edges_m.T))
    contrast = (levels[:, :4].mean(axis=1) - levels[:, 4:].mean(axis=1))[
        np.isfinite(edges_m).all(0)
    ]
    return float(np.mean(contrast > np.percentile(contrast, 90) / 3)) if len(contrast) else 0.0


def _walls_of(view: Survey, echoes: Echoes, guess_m: np.ndarray, width_m: float) -> Walls:
    """The dark band's edges, the near one moved past any reverberation, in the first frame."""
    recording, wavelength_m = echoes.recording, view.wavelength_m
    reach_m = TAPER_SHARE * width_m
    edges_m = np.array([trace_edge(view, view.tissue_db, guess_m[s], s, reach_m) for s in SIDES])
    doubts = []
    if repeats := find_repeats(view, edges_m):
        not_repeats_db, likely_db, sure_db = REPEATS_DB
        not_repeats_db -= LINE_SPECKLE_DB * max(len(view.beams) ** -0.5 - AMPLE_BEAMS**-0.5, 0)
        if repeats.weaker_db > likely_db:
            amplitude = 10 ** (view.tissue_db / 20)
            guess = edges_m[NEAR] - repeats.thickness_m
            edges_m[NEAR] = trace_edge(view, amplitude, guess, NEAR, repeats.thickness_m / 2)
        is_notable = repeats.thickness_m - 2 * wavelength_m > NOTABLE_SHARE * width_m
        if is_notable and not_repeats_db < repeats.weaker_db < sure_db:
            doubts.append(
                f"The near wall may lie about {repeats.thickness_m * 1e3:.2g} mm from where it was "
                "placed: the echoes below it could be tissue or reverberation. Check the picture, "
                "and tilt the probe a little or draw the wall."
            )
    for side, name in enumerate(("near", "far")):
        reach_m = 0.1 * width_m + 2.5 * wavelength_m
        edge = first_frame_edge(view, echoes, edges_m[side], side, reach_m)
        edges_m[side] += edge.offset_m
        # Reverberation hides such a layer on the near wall, and speckle mimics one on a few lines.
        both_layers_m = 2 * (edge.weak_layer_m - wavelength_m)
        if (
            side == FAR
            and len(view.beams) >= AMPLE_BEAMS
            and both_layers_m > NOTABLE_SHARE * width_m
        ):
            doubts.append(
                f"Weaker echoes reach {edge.weak_layer_m * 1e3:.2g} mm inside the far wall. If "
                "they are its inner layers, the lumen is narrower than measured by up to twice "
                "that. Check the picture, and draw the walls."
            )
        if edge.step_db < FAINT_EDGE_DB:
            doubts.append(
                f"The {name} wall hardly stands out from the lumen. Aim the beams at right angles "
                "to it, or draw it."
            )
    depth_m = np.array([on_beams(view, edge, recording.beams) for edge in edges_m])
    in_view = (depth_m >= recording.start_depth_m) & (depth_m <= recording.depths_m[-1])
    walls = Walls(recording.beams, np.where(in_view, depth_m, np.nan))
    if walls.diameter_m < FEWEST_WAVELENGTHS * wavelength_m:
        doubts.append(
            f"The lumen is only {walls.diameter_m / wavelength_m:.1f} wavelengths wide, so its "
            "diameter may be 10 % off. Use a higher frequency."
        )
    return replace(walls, doubts=tuple(doubts))


def _brightest_line(
    view: Survey, echoes: Echoes, depth_range_m: tuple[float, float]
) -> Walls | None:
    """A range that holds no lumen is taken to hold the near wall alone."""
    courses, levels, profiles = level_profiles(view)
    profiles[:, (levels < depth_range_m[0]) | (levels > depth_range_m[1])] = np.nan
    if np.isnan(profiles).all():
        return None
    course, level = np.unravel_index(np.nanargmax(profiles), profiles.shape)
    beams, depths_m = echoes.recording.beams, echoes.recording.depths_m
    edge = courses[course].depth(beams, depths_m, levels[level] + echoes.wavelength_m)
    walls = Walls(beams, np.array([edge, np.full_like(edge, np.nan)]), "brightest line")
    return walls if walls.present.any() else None
