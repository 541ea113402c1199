"""Recordings that must not give a sure number, each with its own reason."""

from dataclasses import replace

import numpy as np
import pytest

import beamio
import pwi
from beamio import InputError, Recording
from beamio.model.facts import SCALAR_FACTS
from beamio.model.frames import Frames
from tests.phantoms import analysed, scan, small_aorta, small_carotid
from tests.pwi.maps import TIMES, X, of_map, travelling


def with_frames(frames):
    return replace(scan(small_carotid()), frames=Frames.of(frames))


@pytest.mark.parametrize(
    ("phantom", "reason"),
    [
        (small_carotid(vessel_depth_m=0.1), "No vessel"),
        (small_carotid(distension_m=0.0, breathing_m=5e-4), "No heartbeat"),
        (small_carotid(distension_m=0.0, recoil_m=3e-4), "No heartbeat"),
        (small_carotid(duration_s=0.1), "No heartbeat"),
        (small_carotid(pwv_m_s=np.inf), "No travelling wave"),
    ],
)
def test_nothing_to_measure_gives_no_number(phantom, reason):
    result = analysed(phantom)
    assert (result.pwv_m_s, result.reliable) == (None, False)
    assert reason in result.reasons[0]


@pytest.mark.parametrize(
    ("phantom", "reason"),
    [
        (small_carotid(pwv_m_s=18.0, frame_rate_hz=200.0), "crosses the wall in"),
        (small_carotid(upstroke_s=0.05, frame_rate_hz=130.0, pwv_m_s=3.0), "upstroke lasts"),
        (small_carotid(pwv_m_s=14.0, snr_db=3.0, clutter_db=-8.0), "known only to"),
        (small_carotid(shadow_m=(-0.012, 0.009)), "of the beams on the wall"),
    ],
)
def test_doubtful_measurements_are_flagged(phantom, reason):
    result = analysed(phantom)
    assert not result.reliable
    assert reason in " ".join(result.reasons)


def test_no_reflection_is_seen_where_there_is_none():
    assert analysed(small_carotid()).reflection is None


def test_a_wave_that_only_steepens_has_its_foot_in_the_interval():
    low, high = analysed(small_carotid(stiffening=0.25)).ci95_m_s
    assert low < 6 < high


def test_an_assumed_sweep_that_matters_is_not_trusted():
    phantom = small_aorta(pwv_m_s=9.0)
    facts = {
        "sampling_rate_hz": 20e6, "center_frequency_hz": 3.3e6, "frame_rate_hz": 320.0,
        "curvature_radius_m": 0.06, "sector_angle_deg": 60.0, "sweep": "forward",
    }  # fmt: skip
    assumed = pwi.analyze(Recording.curved(scan(phantom).read(), **facts))
    assert "Give line_interval_s" in " ".join(assumed.reasons)
    assert "no pause between frames" in " ".join(assumed.to_dict()["assumptions"])
    assert pwi.analyze(
        Recording.curved(scan(phantom).read(), line_interval_s=1 / 6400, **facts)
    ).reliable


def test_frames_in_reverse_order_are_recognised():
    result = pwi.analyze(with_frames(scan(small_carotid()).read()[::-1]))
    assert "snaps shut" in result.reasons[0]


def test_pure_noise_gives_no_number():
    noise = np.random.default_rng(0).standard_normal(scan(small_carotid()).shape, np.float32)
    assert pwi.analyze(with_frames(noise)).pwv_m_s is None


@pytest.mark.parametrize(("value", "words"), [(np.nan, "NaN"), (np.inf, "infinite"), (0, "blank")])
def test_damaged_frames_are_left_out_or_refused(value, words):
    frames = scan(small_carotid()).read().astype(np.float32)
    frames[::23] = value
    result = pwi.analyze(with_frames(frames))
    assert result.pwv_m_s == pytest.approx(6, rel=0.02)
    assert words in result.provenance.warnings[-1]
    frames[:] = value
    with pytest.raises(InputError, match=words):
        pwi.analyze(with_frames(frames))


def test_repeated_frames_are_left_out_and_a_nan_mask_is_not_damage():
    frames = scan(small_carotid()).read().astype(np.float32)
    frames[:, 0, :50] = np.nan
    frames[1::10] = frames[::10]
    result = pwi.analyze(with_frames(frames))
    assert result.pwv_m_s == pytest.approx(6, rel=0.02)
    assert result.provenance.warnings == (
        "48 of 480 frames repeat the frame before, and were left out.",
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"frame_rate_hz": 60.0}, "at 60 Hz"),
        ({"duration_s": 0.02}, "Record for longer"),
        ({"beams": 4}, "4 RF lines"),
    ],
)
def test_hopeless_recordings_are_refused(change, message):
    with pytest.raises(InputError, match=message):
        analysed(small_carotid(**change))


def test_conjugated_iq_gives_no_sure_number():
    recording = scan(small_aorta(iq=True, sweep="reverse"))
    facts = {name: getattr(recording, name) for name in SCALAR_FACTS}
    geometry = {"curvature_radius_m": 0.06, "sector_angle_deg": 60.0, "sweep": "reverse"}
    result = pwi.analyze(Recording.curved(recording.read().conj(), **facts, **geometry))
    assert "looks conjugated" in result.reasons[0]


def test_aliased_rf_is_refused():
    with pytest.raises(InputError, match="aliased"):
        pwi.analyze(replace(scan(small_carotid()), center_frequency_hz=15e6))


def test_with_one_wall_lost_in_noise_the_other_is_offered_and_works():
    frames = scan(small_carotid()).read().copy()
    deep = frames[:, :, 260:]
    deep[:] = np.random.default_rng(0).normal(0, 1000, deep.shape)
    lines = {
        f"{name}_wall_m": ((-0.02, z), (0.02, z)) for name, z in (("near", 0.0058), ("far", 0.0122))
    }
    both = pwi.analyze(with_frames(frames), **lines)
    assert not both.reliable
    assert "accept that with wall = near" in both.reasons[0]
    near = pwi.reanalyze(both, wall="near")
    assert near.reliable, near.reasons
    assert near.pwv_m_s == pytest.approx(6, rel=0.02)


def test_a_stream_recorded_at_a_doubted_rate_is_unreliable_until_the_rate_is_corrected(tmp_path):
    doubt = "The time stamps do not advance at 500 frames/s."
    path = tmp_path / "stream.h5"
    beamio.write(replace(scan(small_carotid()), frame_rate_hz=500.0, warnings=(doubt,)), path)
    assert pwi.analyze(beamio.read(path)).reasons == (doubt,)
    assert pwi.analyze(beamio.read(path, frame_rate_hz=600)).reliable


def test_poor_tracking_is_flagged():
    clean = analysed(small_carotid())
    motion = replace(clean.motion, correlation=clean.motion.correlation / 2)
    assert "tracked poorly" in pwi.reanalyze(replace(clean, motion=motion)).reasons[0]


def test_a_speed_that_no_artery_has_is_flagged():
    result = of_map(travelling(0.4, X / 10), position_m=X / 10)
    assert result.pwv_m_s == pytest.approx(0.4, rel=0.02)
    assert "not a speed that arteries have" in result.reasons[0]


def test_a_plain_slope_through_scattered_arrivals_is_flagged():
    scatter_m = np.random.default_rng(0).normal(0, 0.01, len(X))
    result = of_map(travelling(6, X + scatter_m), fiducial="tangent")
    assert "scatter about their line" in result.reasons[0]


def test_arrivals_that_the_motion_does_not_show_are_flagged():
    """The slant stack and the two-wave fit read the motion itself, whatever the arrivals say."""
    clean = analysed(small_carotid())
    (beat,) = clean.wavefronts.beats
    late = replace(beat, arrival_s=beat.arrival_s + 0.5 * beat.position_m / 6)
    result = pwi.fit_pwv(clean.motion, replace(clean.wavefronts, beats=(late,)))
    assert "A slant stack of the same beats gives" in " ".join(result.reasons)
    assert result.cross_checks["slant-stack"].pwv_m_s == pytest.approx(6, abs=0.1)


def test_a_wave_in_one_wall_that_the_distension_does_not_confirm_is_flagged():
    clean = analysed(small_carotid())
    moved = clean.motion.displacement_m.copy()
    moved[:, 1] = moved[:, 0]
    motion = replace(clean.motion, displacement_m=moved)
    result = pwi.reanalyze(replace(clean, motion=motion), wall="near")
    assert result.pwv_m_s == pytest.approx(6, rel=0.03)
    assert "no wave to confirm" in " ".join(result.reasons)


@pytest.mark.parametrize("size", [0.0015, 0.02])
def test_motion_that_two_waves_cannot_make_is_flagged(size):
    ripple = size * np.outer(np.sin(2 * np.pi * 21 * TIMES), (X / X.max()) ** 2)
    result = of_map(travelling(6) + ripple)
    assert "do not explain the wall's motion" in " ".join(result.reasons)


@pytest.mark.parametrize(
    ("choice", "reason"),
    [({"fiducial": "tangent"}, "default estimator gives"), ({"feature": "notch"}, "not corrected")],
)
def test_a_plain_slope_beside_a_reflector_is_flagged(choice, reason):
    result = of_map(travelling(6) + 0.3 * travelling(-6, delay_s=0.008), **choice)
    assert reason in " ".join(result.reasons)


def test_a_wall_too_long_to_separate_reflections_on_is_flagged_until_it_is_cut():
    result = of_map(travelling(2, 8 * X), position_m=8 * X)
    assert "Restrict the segment" in result.reasons[0]
    assert pwi.reanalyze(result, segment_m=(-0.04, 0.04)).reliable
