"""The wall's own speed comes back, whatever reflects."""

import numpy as np
import pytest
from scipy.special import ndtr

import pwi
from beamio import VirtualSubject
from tests.phantoms import analysed, carotid_of, small_carotid
from tests.pwi.maps import TIMES, X, of_map, travelling

STEP = {"lesion": "carotid", "lesion_start_m": 0.0, "lesion_length_m": 0.04}


def covers(result, true):
    return result.ci95_m_s[0] < true < result.ci95_m_s[1]


@pytest.mark.parametrize(
    ("speed", "size", "delay_s"),
    [
        (9, 0.3, 0.005),
        (-6, -0.5, 0.02),
        (4, 0.7, 0.012),
        (2, 0.4, 0.03),
        (6, 0.3, 0.07),
        (6, 0.9, 0.03),
        (6, 0.97, 0.015),
        (4, -0.8, 0.03),
    ],
)
def test_a_reflection_is_separated_and_does_not_bias_the_speed(speed, size, delay_s):
    result = of_map(travelling(speed) + size * travelling(-speed, delay_s=delay_s))
    assert result.reliable, result.reasons
    assert result.pwv_m_s == pytest.approx(abs(speed), rel=0.025)
    assert covers(result, abs(speed))
    assert result.direction == ("+x" if speed > 0 else "-x")
    assert result.waves.ratio == pytest.approx(size, abs=0.1)
    assert result.reflection.delay_s == pytest.approx(delay_s, abs=0.008)
    assert not result.local.changes


@pytest.mark.parametrize("size", [-0.7, -0.8, -0.9])
def test_waves_that_almost_cancel_by_an_open_end_give_an_interval_that_holds(size):
    def beats(delay_s):
        since = TIMES[:, None, None] - 0.25 - delay_s[:, None] + 0.8 * np.arange(3)
        return np.sum(ndtr(since / 0.02) * np.exp(-since / 0.4), axis=-1)

    assert covers(of_map(beats(X / 7) + size * beats(0.006 - X / 7), noise=1e-4), 7)


def test_the_wavefront_keeps_the_slope_that_theory_gives():
    result = of_map(travelling(9) + 0.3 * travelling(-9, delay_s=0.005))
    assert result.wavefront_pwv_m_s == pytest.approx(9 * 1.3 / 0.7, rel=0.1)
    assert "is corrected for it" in " ".join(result.notes)


def test_a_lone_wave_has_no_backward_wave_and_does_not_stiffen():
    result = analysed(small_carotid())
    assert np.abs(result.waves.backward_m).max() < 0.08 * result.waves.forward_m.max()
    assert (
        np.abs(result.waves.backward_m[result.waves.times_s < 0.15]).max()
        < 0.05 * result.waves.forward_m.max()
    )
    assert result.stiffness.speed_rise is None


def test_noisy_intervals_hold_the_truth():
    motion = travelling(7) + 0.25 * travelling(-7, delay_s=0.008)
    results = [of_map(motion, noise=1.5e-3, seed=seed) for seed in range(10)]
    assert sum(covers(result, 7) for result in results) >= 8
    assert np.median([np.ptp(result.ci95_m_s) for result in results]) < 0.3 * 7


def test_very_noisy_intervals_hold_the_truth():
    motion = travelling(7) + 0.25 * travelling(-7, delay_s=0.008)
    assert sum(covers(of_map(motion, noise=4e-3, seed=seed), 7) for seed in range(12)) >= 10


def across_junction(upstream, downstream, reflection, gain):
    """A wave that meets a junction at x = 0, where its distension is multiplied by `gain`."""
    before = travelling(upstream) + reflection * travelling(-upstream)
    return np.where(X < 0, before, gain * (1 + reflection) * travelling(downstream))


@pytest.mark.parametrize(("upstream", "downstream"), [(4.5, 8), (7, 4.2)])
def test_both_sides_of_a_step_are_right_though_they_look_alike(upstream, downstream):
    reflection = (downstream - upstream) / (downstream + upstream)
    gain = (upstream / downstream) ** 2
    result = of_map(across_junction(upstream, downstream, reflection, gain))
    local = result.local
    assert result.wavefront_pwv_m_s == pytest.approx(downstream, rel=0.05)
    assert local.change_x_m == pytest.approx([0], abs=1e-3)
    assert local.pwv_m_s == pytest.approx(np.where(local.x_m < 0, upstream, downstream), rel=0.06)


def test_a_side_branch_bends_the_wavefront_but_is_no_step():
    result = of_map(across_junction(5, 5, -0.18, 1))
    assert pwi.reanalyze(result, fiducial="tangent").local.changes
    assert not result.local.changes
    assert result.local.pwv_m_s == pytest.approx(5, rel=0.06)


def test_a_step_that_noise_leaves_unsure_is_mentioned():
    result = of_map(across_junction(5, 7, 1 / 6, 0.51), noise=6e-3)
    assert not result.local.changes and not result.reliable
    assert "chance that its stiffness" in " ".join(result.notes)


def test_a_step_in_gain_alone_is_no_step():
    result = of_map(across_junction(5, 5, 0, 0.6))
    assert not result.local.changes
    assert result.pwv_m_s == pytest.approx(5, rel=0.02)


@pytest.mark.parametrize(
    "physiology", [{}, STEP | {"lesion_start_m": 0.024, "lesion_speed_ratio": 2.2}]
)
def test_a_living_carotid_gives_its_speed_at_end_diastole(physiology):
    scan = carotid_of(**physiology)
    result = analysed(scan)
    assert result.reliable, result.reasons
    assert result.pwv_m_s == pytest.approx(scan.pwv_m_s, rel=0.05)
    assert covers(result, scan.pwv_m_s)


def test_a_stent_ahead_biases_the_slope_but_not_the_rise_of_the_speed():
    scan = carotid_of(**STEP | {"lesion_start_m": 0.024, "lesion_speed_ratio": 2.2})
    result = analysed(scan)
    assert result.wavefront_pwv_m_s > 1.08 * scan.pwv_m_s
    low, high = result.stiffness.speed_rise.ci95
    assert low < scan.systolic_pwv_m_s / scan.pwv_m_s - 1 < high


def test_the_rise_of_the_speed_with_pressure_is_seen_along_an_aorta():
    scan = VirtualSubject().scan("aorta", beams=24, depth_m=0.062, duration_s=0.9, snr_db=40.0)
    low, high = analysed(scan).stiffness.speed_rise.ci95
    assert low < scan.systolic_pwv_m_s / scan.pwv_m_s - 1 < high


def test_a_lesion_in_a_living_carotid_is_mapped():
    scan = carotid_of(**STEP, lesion_speed_ratio=1.7)
    result = analysed(scan)
    sides = [segment.pwv_m_s for segment in result.local.segments]
    assert sides == pytest.approx(scan.local_pwv_m_s([-0.01, 0.01]), rel=0.1)
    assert "alone" in result.stiffness.assumptions[0]


def test_naming_the_vessel_settles_what_a_noisy_scan_cannot():
    either = of_map(travelling(6) + 0.15 * travelling(-6, delay_s=0.025), noise=2e-3)
    tube = pwi.reanalyze(either, vessel="tube")
    assert covers(tube, 6)
    assert pwi.reanalyze(either, vessel="artery").pwv_m_s < either.pwv_m_s < tube.pwv_m_s


def test_a_soft_aorta_that_looks_like_a_lone_wave_is_still_seen_to_stiffen():
    subject = VirtualSubject.random(138)
    scan = subject.scan("aorta", sector_angle_deg=50.0, depth_m=0.066, duration_s=1.0)
    result = analysed(scan)
    assert covers(result, scan.pwv_m_s)
    assert pwi.reanalyze(result, vessel="tube").pwv_m_s > result.ci95_m_s[1]
