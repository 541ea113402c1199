"""`pwi distension`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

import pwi
from pwi.one_line.lines import read_lines
from pwi.one_line.report import headline
from pwi_cli.options import FactFlags, JsonFlag, OutputFolderOrFigure, given
from pwi_cli.printing import bullets, progress_bar, show


def distension(
    files: Annotated[list[Path], Parameter(allow_leading_hyphen=False)],
    /,
    *,
    beam: int | None = None,
    depth_range_m: tuple[float, float] | None = None,
    systolic_mmhg: float | None = None,
    diastolic_mmhg: float | None = None,
    blood_density_kg_m3: float = 1060.0,
    output: OutputFolderOrFigure = None,
    json: JsonFlag = False,
    facts: FactFlags = None,
) -> int:
    """Measure an artery's diameter and distension on one RF line over time.

    Parameters
    ----------
    files
        One line (M-mode; give --axes frames,samples), a few lines, or a whole scan.
    beam
        The beam to measure, from 0. By default the one that meets the artery best.
    depth_range_m
        Where to look for the lumen, such as 0.01 0.02.
    systolic_mmhg
        The cuff's systolic pressure. Both pressures add distensibility, β and a one-point PWV.
    diastolic_mmhg
        The cuff's diastolic pressure.
    blood_density_kg_m3
        For the one-point PWV.
    """
    with progress_bar() as progress:
        result = pwi.measure_distension(
            read_lines(files, **given(facts)),
            beam=beam,
            depth_range_m=depth_range_m,
            systolic_mmhg=systolic_mmhg,
            diastolic_mmhg=diastolic_mmhg,
            blood_density_kg_m3=blood_density_kg_m3,
            progress=progress,
        )
    text = _summary(result)
    if output:
        pwi.save_distension(result, output)
        text += f"\nSaved {output}"
    return show(result.to_dict(), text, json=json, reliable=result.reliable)


def _summary(result: pwi.DistensionResult) -> str:
    source = result.provenance
    rows = {}
    if source and source.shape[1] > 1:
        rows["beam"] = f"{result.beam} of 0 to {source.shape[1] - 1}"
    if result.diameter_ci95_m:
        low, high = result.diameter_ci95_m
        rows["95 % interval"] = f"{low * 1e3:#.3g} to {high * 1e3:#.3g} mm in diameter"
    if result.beats:
        used = sum(beat.left_out is None for beat in result.beats)
        rows["beats"] = f"{used} of {len(result.beats)} used"
    if result.diameter_sd_m is not None and result.distension_sd_m is not None:
        rows["SD of the beats"] = (
            f"{result.diameter_sd_m * 1e3:.2g} mm in diameter, "
            f"{result.distension_sd_m * 1e3:.2g} mm in distension"
        )
    if result.heart_rate_per_min:
        rows["heart rate"] = f"{result.heart_rate_per_min:.0f} a minute"
    if result.distensibility_per_pa and result.compliance_m2_per_pa:
        rows["distensibility"] = f"{result.distensibility_per_pa * 1e6:.1f} per MPa"
        rows["compliance"] = f"{result.compliance_m2_per_pa * 1e9:.3g} mm²/kPa"
        rows["stiffness index β"] = f"{result.beta:.1f}"
        rows["one-point PWV"] = (
            f"{result.pwv_m_s:.2f} m/s (Bramwell-Hill), {result.pwv_beta_m_s:.2f} m/s (from β)"
        )
    lines = [headline(result), *(f"  {name:<18} {text}" for name, text in rows.items())]
    lines += bullets("Not reliable", result.reasons)
    lines += bullets("Warnings", source.warnings if source else ())
    lines += bullets("Assumed", result.assumptions + (source.assumptions if source else ()))
    return "\n".join(lines)
