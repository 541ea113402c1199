"""From a band of even width to the lumen's real edges."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial
from scipy.ndimage import gaussian_filter1d

from beamio.model.beams import Beams
from pwi.preprocessing.echo_scales import Echoes
from pwi.walls.geometry import OUTWARD, crossings, extended_curve
from pwi.walls.survey import Survey, along_beams

# A path has this many rows whatever the number of beams, so it is equally stiff in every scan.
PATH_ROWS = 64
PATH_COLUMNS = 20  # to either side of the guess
MAX_DEGREE = 4
BEAMS_PER_DEGREE = 5
DEGREE_PRICE = 0.2  # a further degree must lower the squared misfit by about a fifth
STEEP_SHARE = 0.5  # of the steepest rise in amplitude
WALL_WAVELENGTHS = 1.5  # of tissue that give the wall's level; an artery's wall is about as thick
WEAK_ECHO_DB = 20.0  # below the wall; on three real carotid lines the intima was up to 19 dB weaker
OVER_CLUTTER = 4.0  # in power


class EdgeProfile(NamedTuple):
    """How far along the beams an edge lies from its guess, and how clear it is.

    `weak_layer_m` is how far weaker echoes that move with the wall reach into the lumen.
    """

    offset_m: float = 0.0
    step_db: float = 0.0
    weak_layer_m: float = 0.0


def trace_edge(
    view: Survey, image: np.ndarray, guess_m: np.ndarray, side: int, reach_m: float
) -> np.ndarray:
    """The smooth curve along which `image` (beams, cells) rises most, out of the lumen.

    It is sought within `reach_m` of the depths `guess_m` (beams,), and returned like them. It is
    fitted in the image's plane, so the guess leaves no trace in its shape.
    """
    seen = np.isfinite(guess_m)
    offsets = np.linspace(-reach_m, reach_m, 2 * PATH_COLUMNS + 1)
    depth = guess_m[:, None] + offsets
    across = OUTWARD[side] * np.linspace(0.1, 1, 5) * max(0.6 * reach_m, 3 * view.wavelength_m)
    rise = np.mean([view.at(image, depth + d) - view.at(image, depth - d) for d in across], axis=0)
    rise, depth = rise[seen], depth[seen]
    path = np.arange(len(rise)), _best_path(rise)
    found = np.full(len(guess_m), np.nan)
    found[seen] = depth[path]
    if len(rise) < 3:
        return found
    x, z = view.beams.points(found)[seen].T
    weight = np.clip(rise[path] / max(np.median(rise[path]), 1e-30), 0.05, 1)
    curve = _smooth_curve(x, z, weight, view.cell_m)
    depth_m = crossings(view.beams, extended_curve(curve, x.min(), x.max()))
    return np.where(seen, depth_m, np.nan)


def on_beams(view: Survey, edge_m: np.ndarray, beams: Beams) -> np.ndarray:
    """A smooth edge on the survey's beams, as a depth along each of the recording's."""
    x, z = view.beams.points(edge_m)[np.isfinite(edge_m)].T
    if len(x) < 3:
        return edge_m if len(edge_m) == len(beams) else np.full(len(beams), np.nan)
    curve = Polynomial.fit(x, z, min(len(x) - 1, MAX_DEGREE))
    return crossings(beams, extended_curve(curve, x.min(), x.max()))


def first_frame_edge(
    view: Survey, echoes: Echoes, edge_m: np.ndarray, side: int, reach_m: float
) -> EdgeProfile:
    """The edge near `edge_m` in the first frame.

    The survey's cells and the wall's motion blur the edge. Echoes of many scatterers add in power,
    so the edge is where the power is halfway from the lumen's to the wall's.
    """
    spacing_m = echoes.recording.sample_spacing_m
    wavelength = view.wavelength_m / spacing_m
    wall = max(round(WALL_WAVELENGTHS * wavelength), 2)
    reach, margin = echoes.samples(reach_m), 2 * wall
    outward = int(OUTWARD[side]) * np.arange(-reach - margin, reach + margin + 1)
    power = gaussian_filter1d(_lasting_power(view, echoes, edge_m, outward), wavelength / 8)
    # The wall begins at the first steep rise in amplitude; weak echoes may lie inside it.
    amplitude = np.sqrt(np.maximum(power, 0))
    rise = gaussian_filter1d(amplitude, wavelength / 2, order=1)
    rise[:margin] = rise[-margin:] = 0
    at = int(np.argmax((rise >= STEEP_SHARE * rise.max()) & (rise > np.roll(rise, -1))))
    if not rise[at] > 0:
        return EdgeProfile()
    blur = max(wall // 3, 1)
    inside = max(power[at - blur - wall : at - blur].mean(), 0)
    # The top of the rise: a thin wall's one echo, or the level of a thick wall's many.
    top = at + int(np.argmax(power[at : at + 2 * blur + 1]))
    outside = max(power[top], power[top : top + wall].mean())
    if not power[top] > inside:
        return EdgeProfile()
    half = min((inside + outside) / 2, power[top])
    below = top - int(np.argmax(power[top::-1] < half))
    place = np.interp(half, power[below : below + 2], [below, below + 1])
    offset_m = np.interp(place, np.arange(len(outward)), outward) * spacing_m
    step_db = 10 * np.log10(outside / max(inside, 1e-4 * outside))
    weakest = max(outside * 10 ** (-WEAK_ECHO_DB / 10), OVER_CLUTTER * power[:margin].mean())
    innermost = margin + np.argmax(power[margin:] > min(weakest, half))
    return EdgeProfile(float(offset_m), float(step_db), float(place - innermost) * spacing_m)


def _lasting_power(
    view: Survey, echoes: Echoes, edge_m: np.ndarray, outward: np.ndarray
) -> np.ndarray:
    """The mean power, at `outward` samples from an edge, of the echoes that move with the wall.

    It is the product of the first two frames, aligned on the wall. Blood and noise change from
    one to the next and average to nothing, however bright they are.
    """
    recording = echoes.recording
    seen = np.isfinite(edge_m)
    centre = (edge_m[seen] - recording.start_depth_m) / recording.sample_spacing_m
    wall_m = edge_m[:, None] + outward[3 * len(outward) // 4] * recording.sample_spacing_m
    moved = round(view.velocity_at(wall_m)[0, 0, 0] * view.interval_s / recording.sample_spacing_m)
    before, after = view.first_pair[:, seen]
    product = before.conj() * np.roll(after, -moved, axis=1)
    strips = along_beams(product, centre[:, None] + outward)
    turn = np.angle(strips[:, len(outward) // 2 :].sum(axis=1, keepdims=True))
    # A few glinting beams must not speak for the whole wall.
    level = np.abs(strips).mean(axis=1, keepdims=True)
    return np.mean((strips * np.exp(-1j * turn)).real / (level + np.median(level) + 1e-30), axis=0)


def _best_path(rise: np.ndarray) -> np.ndarray:
    """The column in each row of the unbroken path that collects the most."""
    from skimage.graph import MCP_Geometric

    rows = np.rint(np.linspace(0, len(rise) - 1, PATH_ROWS)).astype(int)
    # Every step costs something, and a diagonal one more, so the path runs straight in a shadow.
    clear = max(np.median(rise.max(axis=1)), 1e-30)
    cost = 1.5 - np.clip(rise[rows] / clear, -1, 1.4)
    paths = MCP_Geometric(cost, offsets=[(1, -1), (1, 0), (1, 1)])
    total, _ = paths.find_costs([(0, column) for column in range(cost.shape[1])])
    columns = np.array(paths.traceback((PATH_ROWS - 1, total[-1].argmin())))[:, 1]
    return columns[np.rint(np.linspace(0, PATH_ROWS - 1, len(rise))).astype(int)]


def _smooth_curve(x: np.ndarray, z: np.ndarray, weight: np.ndarray, cell_m: float) -> Polynomial:
    """The robust polynomial of lowest degree that a higher one does not clearly improve on.

    skimage.measure.ransac would do, but is random and takes 0.7 s to import.
    """
    scored = []
    for degree in range(1, int(np.clip(len(x) // BEAMS_PER_DEGREE, 1, MAX_DEGREE)) + 1):
        misfit = np.zeros_like(x)
        for _ in range(3):  # Cauchy's weights, for stretches where the path went astray
            curve = Polynomial.fit(x, z, degree, w=np.sqrt(weight / (1 + misfit)))
            misfit = ((curve(x) - z) / (2 * cell_m)) ** 2
        loss = np.average(np.log1p(misfit), weights=weight) + 1 / 16
        scored.append((np.log(loss) + DEGREE_PRICE * degree, curve))
    return min(scored, key=lambda pair: pair[0])[1]
