"""Finding the walls among reverberation and bright blood, and knowing when not to be sure."""

from dataclasses import replace

import numpy as np
import pytest

import beamio
import pwi
from pwi.preprocessing.echo_scales import Echoes
from pwi.walls.detection import locate_walls
from tests.pwi.walls.scenes import (
    AXIS_M,
    DEPTH_M,
    RADIUS_M,
    echoes,
    recorded,
    reverberating,
)

SCENES = {
    "plain": lambda: echoes(),
    "reverberation": lambda: reverberating(echoes(), 0.25),
    "reverberation past the axis": lambda: reverberating(echoes(), 0.25, (0.0011, 0.0022, 0.0033)),
    "blood as bright as tissue": lambda: echoes(blood=1.0, wall=1.0),
    "a bright layer above the artery": lambda: (
        echoes(wall=1.0) * (1 + 5 * (abs(DEPTH_M - 0.006) < 4e-4))
    ),
}


@pytest.mark.parametrize("scene", SCENES.values(), ids=SCENES)
def test_the_edges_are_the_lumens(scene):
    walls = pwi.find_walls(recorded(scene()))
    assert walls.diameter_m == pytest.approx(2 * RADIUS_M, rel=0.035)
    assert walls.depth_m.mean() == pytest.approx(AXIS_M, abs=1.5e-4)
    assert not walls.doubts


def test_a_layer_that_may_be_tissue_or_reverberation_is_doubted():
    walls = pwi.find_walls(recorded(reverberating(echoes(), 0.75)))
    assert "tissue or reverberation" in walls.doubts[0]


def test_a_weak_inner_layer_of_the_wall_is_doubted():
    inner = abs(DEPTH_M - AXIS_M) < RADIUS_M + 0.0008
    walls = pwi.find_walls(recorded(echoes(wall=1.0, blood=0.003) * np.where(inner, 0.17, 1)))
    assert walls.diameter_m > 2.2 * RADIUS_M
    assert "inner layers" in walls.doubts[0]


@pytest.mark.parametrize("beam", [16, 22, 27])
def test_repeats_that_speckle_makes_as_bright_as_the_wall_on_one_line_are_doubted(beam):
    line = echoes(32)[:, [beam]]
    assert pwi.measure_distension(recorded(line)).reliable
    result = pwi.measure_distension(recorded(reverberating(line, 0.5)))
    assert "tissue or reverberation" in result.reasons[0]


def test_a_second_artery_is_mentioned_and_can_be_chosen():
    recording = recorded(np.tile(echoes(), 2))
    assert "Another lumen" in pwi.find_walls(recording).doubts[0]
    chosen = pwi.find_walls(recording, depth_range_m=(0.025, 0.04))
    assert chosen.depth_m.min() > 0.025
    assert not chosen.doubts


def test_a_vessel_in_cross_section_is_named():
    result = pwi.analyze(recorded(echoes(24, duration_s=0.6, across=True)))
    assert result.walls is None
    assert "cross-section" in result.reasons[0]


def test_plain_tissue_is_no_vessel():
    result = pwi.analyze(recorded(echoes()[..., :200]))
    assert result.reasons[0].startswith("No vessel was found")


def test_few_frames_are_read():
    recording, counts = recorded(np.repeat(echoes(), 5, axis=0), 1000), []

    def load(start, stop):
        counts.append(stop - start)
        return recording.read(start, stop)

    assert locate_walls(
        Echoes(replace(recording, frames=replace(recording.frames, load=load))), None
    )
    assert sum(counts) <= 100


@pytest.mark.parametrize("number", [4, 11, 12])
def test_copies_of_a_real_line_give_straight_walls_whatever_their_number(number, public_data):
    line = np.load(public_data / f"rf/carotid_lines/line_{number}.npz")["rf"][:, None, :1000]
    facts = {"sampling_rate_hz": 40e6, "center_frequency_hz": 4.4e6, "frame_rate_hz": 400}
    few, many = (
        pwi.find_walls(
            beamio.Recording.plane_wave(line.repeat(n, 1), beam_spacing_m=0.03 / n, **facts)
        )
        for n in (8, 40)
    )
    assert 0.005 < few.diameter_m < 0.006
    assert many.diameter_m == pytest.approx(few.diameter_m, abs=2e-5)
    assert np.ptp(many.depth_m, axis=1).max() < 1e-5
