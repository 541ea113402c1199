"""Diameter and distension on one line, from Python and from the command."""

import csv
import json

import numpy as np
import pytest

import beamio
import pwi
from pwi_cli.main import main
from tests.pwi.walls.scenes import DISTENSION_M, PERIOD_S, RADIUS_M, echoes, recorded

FLAGS = ["--sampling-rate-hz", "20e6", "--center-frequency-hz", "5e6", "--frame-rate-hz", "200"]


def assert_true_sizes(result):
    assert result.reliable, result.reasons
    assert result.diameter_m == pytest.approx(2 * RADIUS_M, rel=0.08)
    assert result.diameter_ci95_m[0] < 2 * RADIUS_M < result.diameter_ci95_m[1]
    assert result.distension_m == pytest.approx(DISTENSION_M, rel=0.05)


@pytest.mark.parametrize(("rate_hz", "duration_s"), [(400, 1.6), (50, 12.0)])
def test_every_beat_is_measured_once(rate_hz, duration_s):
    result = pwi.measure_distension(recorded(echoes(1, rate_hz, duration_s), rate_hz))
    assert_true_sizes(result)
    feet_s = [beat.foot_s for beat in result.beats]
    np.testing.assert_allclose(feet_s, np.arange(0.15, duration_s, PERIOD_S), atol=0.06)
    assert result.heart_rate_per_min == pytest.approx(60 / PERIOD_S, rel=0.03)
    assert np.all(np.diff(result.times_s) > 0.5 / rate_hz)


def test_a_tilted_artery_is_measured_at_right_angles_to_it():
    shifted = np.stack([np.roll(echoes()[:, b], 6 * (b - 8), axis=1) for b in range(16)], axis=1)
    result = pwi.measure_distension(recorded(shifted), beam=5)
    cosine = np.cos(np.arctan(6 * 38.5e-6 / 0.0008))
    assert result.diameter_m == pytest.approx(2 * RADIUS_M * cosine, rel=0.02)
    assert result.distension_m == pytest.approx(DISTENSION_M / cosine, rel=0.03)


def test_a_shadowed_beam_is_not_chosen():
    lit = abs(np.arange(16) - 7.5) > 2
    result = pwi.measure_distension(recorded(echoes() * lit[:, None]))
    assert lit[result.beam]
    assert_true_sizes(result)


def test_a_cross_section_is_measured_through_the_axis():
    result = pwi.measure_distension(recorded(echoes(24, duration_s=0.6, across=True)))
    assert result.beam in (10, 11, 12, 13)
    assert result.diameter_m == pytest.approx(2 * RADIUS_M, rel=0.08)


def test_stiffness_follows_from_the_cuff():
    result = pwi.measure_distension(recorded(echoes()), systolic_mmhg=120, diastolic_mmhg=80)
    # By hand, for 6 mm that open by 0.5 mm: area +17.4 %, over 5333 Pa.
    assert result.distensibility_per_pa == pytest.approx(32.6e-6, rel=0.05)
    assert result.beta == pytest.approx(4.87, rel=0.05)
    assert (result.pwv_m_s, result.pwv_beta_m_s) == pytest.approx((5.38, 4.95), rel=0.03)


def test_a_still_artery_gives_no_figures():
    result = pwi.measure_distension(recorded(echoes()[:1, :1].repeat(200, axis=0)))
    assert (result.distension_m, result.heart_rate_per_min) == (None, None)
    assert "does not open and close" in result.reasons[0]


def test_channels_that_take_turns_are_not_one_line():
    rf = echoes()
    result = pwi.measure_distension(recorded(rf[np.arange(200), np.arange(200) % 4][:, None]))
    assert "4 channels take turns" in result.reasons[0]


@pytest.mark.parametrize(
    ("options", "message"), [({"beam": 16}, "beams 0 to 15"), ({"diastolic_mmhg": 80}, "Give both")]
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(beamio.InputError, match=message):
        pwi.measure_distension(recorded(echoes()), **options)


def test_the_command_picks_the_live_line_and_saves_it(tmp_path, capsys):
    np.save(tmp_path / "lines.npy", echoes()[:, :3] * np.float32([0, 1, 0])[:, None])
    words = [str(tmp_path / "lines.npy"), "--axes", "frames,beams,samples", *FLAGS]
    assert main(["distension", *words, "--json", "-o", str(tmp_path / "out")]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["beam"] == 1
    assert printed == json.loads((tmp_path / "out/distension.json").read_text())
    with (tmp_path / "out/distension_waveform.csv").open() as file:
        rise_m = [float(row["distension_m"]) for row in csv.DictReader(file)]
    assert max(rise_m) == pytest.approx(DISTENSION_M, rel=0.05)
    assert main(["analyze", *words]) == 2
    assert "pwi distension" in capsys.readouterr().err


@pytest.mark.parametrize("number", [4, 11, 12])
def test_a_living_carotid(number, public_data):
    recording = beamio.read(
        public_data / f"rf/carotid_lines/line_{number}.npz", axes="frames,samples",
        sampling_rate_hz=40e6, center_frequency_hz=4.4e6, frame_rate_hz=400,
    )  # fmt: skip
    result = pwi.measure_distension(recording)
    assert result.reliable
    assert 0.0045 < result.diameter_m < 0.006
    assert 0.08 < result.distension_m / result.diameter_m < 0.15


def test_a_real_line_that_is_fired_slowly_is_right_or_refused(public_data):
    rf = np.load(public_data / "rf/carotid_lines/line_4.npz")["rf"][:, None]
    facts = {"sampling_rate_hz": 40e6, "center_frequency_hz": 4.4e6, "frame_rate_hz": 40}
    results = [
        pwi.measure_distension(beamio.Recording.linear(rf[n::10], **facts)) for n in range(6)
    ]
    trusted_m = [result.distension_m for result in results if result.reliable]
    assert trusted_m
    np.testing.assert_allclose(trusted_m, 0.000495, rtol=0.06)  # as at the full rate


def test_a_wearable_probe_gives_its_heart_rate_and_the_reason(public_data):
    recording = beamio.read(
        public_data / "rf/wulpus/data_11.npz", axes="samples,frames", sampling_rate_hz=8e6,
        center_frequency_hz=2.25e6, frame_rate_hz=50,
    )  # fmt: skip
    result = pwi.measure_distension(recording)
    assert "8 channels take turns" in result.reasons[0]
    assert result.heart_rate_per_min == pytest.approx(63, abs=5)
