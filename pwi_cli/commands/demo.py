"""`pwi demo`."""

from __future__ import annotations

from pathlib import Path

import beamio
import pwi
from pwi.io.saving import check_folder, where_saved
from pwi_cli.options import JsonFlag, OutputFolder
from pwi_cli.printing import progress_bar, show
from pwi_cli.pwv_summary import summary


def demo(*, study: bool = False, output: OutputFolder = None, json: JsonFlag = False) -> int:
    """Scan a virtual subject's aorta, analyse the scan, and compare the result with the truth.

    The scan and the results go to the folder pwi-demo, or pwi-demo-study, unless -o names another.

    Parameters
    ----------
    study
        Simulate 18 subjects with scans, tonometry and cuffs, and compare the methods (1.1 GB).
    """
    if study:
        from pwi_cli.commands.study import show_study
        from validation.study.demo import run_demo_study

        with progress_bar() as progress:
            run = run_demo_study(output or Path("pwi-demo-study"), progress=progress)
        return show_study(run, json=json)
    folder = output or Path("pwi-demo")
    check_folder(folder, [])
    phantom = beamio.VirtualSubject().scan(
        "aorta", tilt_deg=3.0, snr_db=20.0, breathing_m=3e-4, sliding_m=3e-4, tethering=0.1
    )
    with progress_bar() as progress:
        phantom.write(folder / "scan.h5", progress=progress)
        result = pwi.analyze(beamio.read(folder / "scan.h5"), progress=progress)
        pwi.save_result(result, folder)
    payload = {"true_pwv_m_s": phantom.pwv_m_s, **result.to_dict()}
    text = (
        f"Simulated {folder / 'scan.h5'}: true PWV {phantom.pwv_m_s:.2f} m/s "
        f"toward {phantom.direction} at end diastole, diameter {1e3 * phantom.diameter_m:.1f} mm, "
        f"distension {1e3 * phantom.distension_m:.2f} mm\n"
        f"Measured {summary(payload)}\n{where_saved(result, folder)}\n"
        f"Figure: {folder / 'figure.png'}"
    )
    return show(payload, text, json=json, reliable=result.reliable)
