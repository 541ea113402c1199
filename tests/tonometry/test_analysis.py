import json
from dataclasses import replace

import numpy as np
import pytest

from beamio import InputError, TonometryPhantom, VirtualSubject
from beamio.waveforms import Waveforms, read_waveforms
from tests.tonometry.recordings import MOUSE, changed, refused, renamed
from tonometry import analyze_tonometry
from tonometry.transit.arrivals import METHODS

PHANTOM = TonometryPhantom(shape_change=0, pwv_m_s=7.85)
BOTH, FIRST, SECOND = PHANTOM.waveforms(), PHANTOM.carotid_waveforms(), PHANTOM.femoral_waveforms()
CAROTID, FEMORAL, TIME = BOTH["carotid"].samples, BOTH["femoral"].samples, BOTH["ecg"].times_s
NOISE = np.random.default_rng(0).normal(size=len(TIME))
SPOILT = (TIME > 4) & (TIME < 6.2)


def measure(*recordings, **options):
    return analyze_tonometry(*recordings, **{"distance_cm": 50} | options)


def is_right(result, phantom=PHANTOM, within=0.01):
    return result.reliable and result.pwv_m_s == pytest.approx(phantom.pwv_m_s, rel=within)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("recordings", [(BOTH,), (FIRST, SECOND)], ids=["together", "gated"])
def test_every_method_recovers_a_delay(method, recordings):
    result = measure(*recordings, method=method)
    assert result.reliable
    assert result.transit_time_s == pytest.approx(PHANTOM.transit_time_s, abs=1e-3)
    assert result.methods[method].pwv_m_s == result.pwv_m_s == 0.5 / result.transit_time_s


@pytest.mark.parametrize(
    "changes",
    [
        {"duration_s": 5, "heart_rate_per_min": 50},
        {"heart_rate_per_min": 32},
        {"heart_rate_per_min": 170},
        {"rate_hz": 100},
        {"rate_hz": 20_000, "duration_s": 6},
        {"hum": 0.4, "drift": 0.4},
        {"ectopic_every": 5},
        MOUSE,
        MOUSE | {"heart_rate_per_min": 350, "hum": 0.2},
    ],
    ids=str,
)
def test_subjects_and_equipment(changes):
    phantom = replace(PHANTOM, **changes)
    gated = phantom.carotid_waveforms(), phantom.femoral_waveforms()
    for recordings in ((phantom.waveforms(),), gated):
        assert is_right(measure(*recordings, distance_cm=phantom.distance_cm), phantom, 0.02)


def test_a_mouses_harmonic_is_not_taken_for_folded_hum():
    phantom = replace(PHANTOM, **MOUSE | {"rate_hz": 200})
    assert is_right(measure(phantom.waveforms(), distance_cm=4), phantom, 0.02)


def test_the_tangent_keeps_to_the_front_when_a_reflection_is_steeper():
    assert is_right(measure(replace(PHANTOM, shape_change=2).waveforms()), within=0.05)


def steepened(noise):
    """Upstrokes of 160 and 60 ms that begin at a corner, 62.5 ms apart, so at 8 m/s."""
    rng, sites = np.random.default_rng(1), {}
    for name, lag_s, rise_s in ("carotid", 0, 0.16), ("femoral", 0.0625, 0.06):
        since_s = (TIME - 0.4 - lag_s) % 0.9013
        top = np.sin(np.pi / 2 * np.minimum(since_s / rise_s, 1))
        fall = np.cos(np.pi / 2 * np.clip((since_s - rise_s) / 0.55, 0, 1)) ** 2
        sites[name] = 80 + 40 * (top * fall + rng.normal(0, noise, len(TIME)))
    return changed(BOTH, ecg=None, **sites)


def test_smoothing_does_not_advance_the_steeper_foot():
    result, smoothed = measure(steepened(0.002)), measure(steepened(0.002), low_pass_hz=20)
    assert result.reliable and result.scatter_ci95_m_s[0] < 8 < result.scatter_ci95_m_s[1]
    assert abs(result.pwv_m_s - 8) < abs(smoothed.pwv_m_s - 8) / 2


def test_the_interval_holds_the_bias_of_smoothing_that_noise_leaves():
    low, high = measure(steepened(0.03)).scatter_ci95_m_s
    assert low < 8 < high


@pytest.mark.parametrize("seed", range(3))
def test_hum_in_a_short_record_of_a_rat(seed):
    rat = {"heart_rate_per_min": 350, "rate_hz": 2000, "pwv_m_s": 3.5, "distance_cm": 4}
    phantom = TonometryPhantom(**rat, duration_s=2, hum=0.2, shape_change=0, seed=seed)
    assert is_right(measure(phantom.waveforms(), distance_cm=4), phantom, 0.02)


def test_every_fiducials_interval_holds_the_truth_of_a_wave_that_changes_shape():
    for found in measure(TonometryPhantom(pwv_m_s=8).waveforms()).methods.values():
        assert found.ci95_m_s[0] < 8 < found.ci95_m_s[1]


def test_the_interval_grows_for_a_wave_that_steepens_on_its_way():
    stiff = VirtualSubject.random(131).tonometry(duration_s=10.0)
    result = measure(stiff.waveforms(), distance_cm=stiff.distance_cm)
    assert result.ci95_m_s[0] < stiff.pwv_m_s < result.pwv_m_s / 1.1
    assert "changes shape" in result.notes[0]


def test_the_interval_covers_the_truth_of_a_pure_delay():
    phantoms = [replace(PHANTOM, seed=seed, noise=0.03, duration_s=8) for seed in range(30)]
    low, high = np.transpose(
        [measure(phantom.waveforms()).scatter_ci95_m_s for phantom in phantoms]
    )
    assert np.mean((low < 7.85) & (high > 7.85)) >= 0.85
    assert np.median(high - low) < 0.5


def test_channels_may_differ_in_rate_and_start():
    slow = replace(BOTH["femoral"], samples=FEMORAL[701::4], rate_hz=125, start_s=701 / 500)
    assert is_right(measure(Waveforms([BOTH["carotid"], slow])))


@pytest.mark.parametrize(
    ("femoral", "fault"),
    [
        (np.where(SPOILT, np.nan, FEMORAL), "gap"),
        (np.where(SPOILT, 0, FEMORAL), "flat"),
        (np.where(SPOILT, np.minimum(FEMORAL, 108), FEMORAL), "clipped"),
        (np.where(SPOILT, np.maximum(FEMORAL, 86), FEMORAL), "clipped"),
        (np.where(SPOILT, 4 * FEMORAL - 240, FEMORAL), "too large"),
        (np.where(SPOILT, 80 + NOISE, FEMORAL), "no matching beat"),
    ],
)
def test_damaged_beats_are_rejected_with_their_reason(femoral, fault):
    result = measure(changed(BOTH, femoral=femoral))
    assert is_right(result)
    assert any(reason.startswith(f"femoral: {fault}") for reason in result.rejected)
    assert not any(beat.used and 4.2 < beat.from_s < 5.8 for beat in result.beats)


@pytest.mark.parametrize(
    "femoral", [np.round(FEMORAL / 1.2), FEMORAL + 200 * (NOISE > 3), 1e-9 * FEMORAL]
)
def test_coarse_steps_spikes_and_units_cost_no_beat(femoral):
    result = measure(changed(BOTH, femoral=femoral))
    assert is_right(result)
    assert not result.rejected


def test_ectopic_beats_and_their_successors_are_rejected():
    result = measure(changed(replace(PHANTOM, ectopic_every=8).waveforms(), ecg=None))
    assert result.rejected == {"carotid: ectopic": 1, "carotid: after an ectopic beat": 1}


@pytest.mark.parametrize(
    ("channels", "words"),
    [
        ({"carotid": FEMORAL, "femoral": CAROTID}, "swapped"),
        ({"femoral": 2 * CAROTID + 0.1 * NOISE}, "same instant"),
        ({"femoral": -FEMORAL}, "upside down"),
        ({"carotid": -CAROTID, "femoral": -FEMORAL}, "upside down"),
        ({"carotid": NOISE, "femoral": np.roll(NOISE, 30)}, "no repeating pulse"),
        ({"femoral": 0 * NOISE}, "No beat"),
        ({"femoral": np.nan * NOISE}, "No beat"),
        ({"carotid": BOTH["ecg"].samples}, "like an ECG"),
        ({"femoral": np.minimum(FEMORAL, 105)}, "clipped"),
        ({"carotid": CAROTID[441:]}, "apart in a beat"),
        ({"femoral": SECOND["femoral"].samples}, "not recorded at once"),
        ({"femoral": FEMORAL[:1000]}, "at least 3"),
    ],
)
def test_a_wrong_recording_is_never_sure(channels, words):
    result = measure(changed(BOTH, **channels))
    assert refused(result, words), result.reasons
    assert json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize(
    ("changes", "distance_cm", "words"),
    [
        ({}, 0.5, "centimetres"),
        ({}, 290, "centimetres"),
        (MOUSE, 35, "small animal"),
        (MOUSE | {"rate_hz": 110}, 4, "too few to time"),
        ({"pwv_m_s": 12, "distance_cm": 8, "noise": 0.05}, 8, "varies by"),
    ],
)
def test_what_cannot_be_is_never_sure(changes, distance_cm, words):
    result = measure(replace(PHANTOM, **changes).waveforms(), distance_cm=distance_cm)
    assert refused(result, words), result.reasons


def test_a_method_that_the_others_contradict_is_unreliable():
    recording = replace(PHANTOM, shape_change=2).waveforms()
    assert refused(measure(recording, method="max-slope"), "changes shape")


def test_invert_and_excerpt():
    spoilt = changed(BOTH, femoral=np.where(TIME < 6, NOISE, -FEMORAL))
    result = measure(spoilt, invert="Femoral", from_s=6)
    assert is_right(result)
    assert result.beats[0].from_s > 6


def test_gating_takes_a_lead_of_the_other_polarity():
    assert is_right(measure(FIRST, changed(SECOND, ecg=-SECOND["ecg"].samples)))


def test_gating_uses_the_same_wave_where_r_and_s_are_equally_tall():
    def biphasic(recording, depth):
        ecg = recording["ecg"].samples
        return changed(recording, ecg=ecg - depth * np.roll(ecg, 16))

    assert is_right(measure(biphasic(FIRST, 0.7), biphasic(SECOND, 1.05)), within=0.02)


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (replace(PHANTOM, heart_rate_per_min=78).femoral_waveforms(), "heart rate"),
        (replace(PHANTOM, variability=0.25, duration_s=40).femoral_waveforms(), "irregular"),
        (changed(SECOND, ecg=NOISE), "No R peak"),
        (changed(SECOND, ecg=np.gradient(SECOND["ecg"].samples)), "same lead"),
        (replace(PHANTOM, seed=5).carotid_waveforms(), "same instant"),
    ],
)
def test_gating_refuses(second, words):
    result = measure(FIRST, second)
    assert refused(result, words), result.reasons


def test_files_in_the_wrong_order_look_swapped():
    assert refused(measure(SECOND, FIRST), "two files")


@pytest.mark.parametrize("gated", [False, True])
@pytest.mark.parametrize(
    ("lateness_s", "words"),
    [
        (0.024 * (TIME > 4), "jumps from"),
        (0.024 * ((TIME > 3) & (TIME < 9.3)), "and back after"),
        (0.003 * TIME, "drifts from"),
    ],
    ids=["step", "excursion", "trend"],
)
def test_a_changing_delay_is_named_and_costs_no_beat(lateness_s, words, gated):
    distal = SECOND if gated else BOTH
    late = changed(distal, femoral=np.interp(TIME - lateness_s, TIME, distal["femoral"].samples))
    result = measure(FIRST, late) if gated else measure(late)
    assert refused(result, words), result.reasons
    assert not result.rejected


def test_one_lost_sample_is_a_step_and_the_part_before_it_is_right():
    short = changed(BOTH, femoral=np.delete(FEMORAL, [3100, 3101]))
    assert refused(measure(short), "jumps from 63.")
    assert is_right(measure(short, to_s=6))


def test_a_small_drift_is_only_noted():
    result = measure(changed(BOTH, femoral=np.interp(0.9996 * TIME, TIME, FEMORAL)))
    assert result.reliable and "drifts from" in result.notes[0]


def test_a_held_channel_is_timed_by_its_own_samples():
    assert is_right(measure(changed(BOTH, femoral=np.repeat(FEMORAL[::5], 5))))
    slow = measure(changed(BOTH, femoral=np.repeat(FEMORAL[::12], 12)))
    assert is_right(slow) and "too few to time well" in slow.notes[1]


@pytest.mark.parametrize("ecg", [NOISE, BOTH["ecg"].samples + 9 * (NOISE > 3), NOISE[:9]])
def test_a_poor_ecg_spoils_nothing(ecg):
    assert measure(changed(BOTH, ecg=ecg)).beats == measure(BOTH, ecg="None").beats


@pytest.mark.parametrize("name", ["Resp", "neck respiration", "channel 3"])
def test_breathing_is_no_site(name):
    belt = replace(BOTH["ecg"], name=name, samples=np.sin(1.6 * TIME) + 0.02 * NOISE)
    with pytest.raises(InputError, match="fewer than two pulse"):
        measure(Waveforms([BOTH["femoral"], belt]))
    unnamed = renamed(BOTH, carotid="A", femoral="B").channels
    assert is_right(measure(Waveforms([belt, *unnamed])))


def test_unnamed_sites_are_taken_in_order_and_it_is_said():
    result = measure(renamed(BOTH, carotid="A", femoral="B"))
    assert is_right(result)
    assert "A was taken as the proximal site" in result.notes[0]


@pytest.mark.parametrize(
    ("recordings", "options", "words"),
    [
        ((FIRST,), {}, "second file"),
        ((FIRST, FIRST), {}, "same signal"),
        ((FIRST, changed(SECOND, ecg=None)), {}, "`ecg`"),
        ((BOTH,), {"proximal": "femoral"}, "both sites"),
        ((BOTH,), {"invert": "ecg"}, "pulse channels in use"),
        ((FIRST, SECOND), {"ecg": "none"}, "needs an ECG"),
        ((BOTH,), {"from_s": 20}, "0 samples"),
        ((BOTH,), {"low_pass_hz": 300}, "at most 200"),
        ((BOTH,), {"distnace_cm": 3}, "Did you mean distance_cm"),
        ((renamed(BOTH, femoral="radial"),), {"distance_cm": None, "height_cm": 170}, "radial"),
    ],
)
def test_bad_input(recordings, options, words):
    with pytest.raises(InputError, match=words):
        measure(*recordings, **options)


def test_two_doppler_sites(public_data):
    result = measure(public_data / "pulse/gaddum_tt/TestData01_Doppler.mat")
    assert result.reliable
    assert 0.065 < result.transit_time_s < 0.085


def test_a_real_arterial_line_with_flushes_against_its_delayed_self(public_data):
    line = read_waveforms(public_data / "pulse/wfdb/3975656_0013.hea")["ABP"]
    result = measure(Waveforms([line, replace(line, name="distal", start_s=0.0637)]))
    assert is_right(result)
    assert all(24 < beat.from_s < 134 for beat in result.beats if beat.used)


def test_a_real_steady_heart_is_seldom_taken_for_two_recordings(public_data):
    waves = read_waveforms(public_data / "pulse/wfdb/mixedsignals.hea")
    sites = Waveforms([waves["ABP"], replace(waves["Pleth"], start_s=-0.05)])
    results = [measure(sites, from_s=start, to_s=start + 10) for start in range(20, 220, 20)]
    assert sum(refused(result, "not recorded at once") for result in results) <= 2


def test_two_real_recordings_of_one_site_gate_to_no_delay(public_data):
    result = measure(*(public_data / f"pulse/wfdb/3975656_00{n}.hea" for n in (13, 15)))
    assert abs(result.transit_time_s) < 0.002
    assert refused(result, "same instant")
