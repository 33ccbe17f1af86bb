"""Spectra here are simulated, but for the last test's."""

import numpy as np
import pytest

from bmsd.errors import InputError
from bmsd.estimation.capacity.interface import Abstention
from bmsd.grading import spectrum_table
from bmsd.grading.spectrum import fit_spectrum
from bmsd.grading.spectrum_table import Spectrum, read_spectra

HZ = np.geomspace(1e4, 0.01, 61)
S = 2j * np.pi * HZ
LEADS, TAIL = 2e-7 * S, 0.002 * np.sqrt(2 / S)
CELL = 0.02 + LEADS + 0.015 / (1 + 0.01 * S) + TAIL


def fit(z_ohm, noise=0.0, keep=slice(None)):
    real, imaginary = np.random.default_rng(0).normal(0, noise, (2, len(HZ)))
    return fit_spectrum(Spectrum({}, HZ[keep], (z_ohm * (1 + real + 1j * imaginary))[keep]))


def read(tmp_path, header, *columns, delimiter=",", point="."):
    rows = (delimiter.join(str(cell).replace(".", point) for cell in row) for row in zip(*columns, strict=True))
    (path := tmp_path / "z.csv").write_text("\n".join([header, *rows]), encoding="utf-8")
    return read_spectra(path)


@pytest.mark.parametrize("size", [1e-2, 1, 1e3])
def test_the_circuit_is_recovered_at_any_size(size):
    found = fit(size * (0.02 + LEADS + 0.006 / (1 + 0.001 * S) + 0.015 / (1 + 0.05 * S) + TAIL))
    assert found.circuit == pytest.approx([*(size * np.array([0.02, 0.006, 0.015, 2e-7, 0.002])), 0.001, 0.05], 0.01)
    assert found.error < 1e-3


@pytest.mark.parametrize("flatness", [1.0, 0.75])
@pytest.mark.parametrize("ends", [0, LEADS, TAIL, LEADS + 2 * TAIL], ids=["bare", "leads", "tail", "both"])
def test_the_semicircle_sees_past_leads_tail_and_noise(flatness, ends):
    circle = fit(0.02 + 0.015 / (1 + (0.01 * S) ** flatness) + ends, noise=0.003).circle
    assert circle.re_ohm == pytest.approx(0.02, 0.015)
    assert circle.rct_ohm == pytest.approx(0.015, 0.05)
    assert 0 < circle.rct_sigma_ohm < 0.001


def test_an_arc_that_is_only_a_shoulder_of_the_tail_is_found():
    z_ohm = 0.02 + 0.01 / (1 + (0.2 * S) ** 0.7) + 1.5 * TAIL
    assert (np.diff(z_ohm.imag) < 0).all()
    assert fit(z_ohm).circle.rct_ohm == pytest.approx(0.01, 0.2)


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.parametrize("rest", [0 * S, LEADS, LEADS + TAIL, 0.01 / S], ids=["resistor", "coil", "tail", "capacitor"])
def test_no_arc_no_figures(rest, noise):
    assert fit(0.02 + rest, noise).reason.startswith("no arc between 10000 and 0.01 Hz")


@pytest.mark.parametrize(
    ("z_ohm", "keep", "reason"),
    [(CELL, slice(22), "no arc"), (CELL, slice(None, None, 10), "fewer than 8"), (-CELL, slice(None), "not positive")],
)
def test_other_reasons_for_silence(z_ohm, keep, reason):
    assert reason in fit(z_ohm, keep=keep).reason


@pytest.mark.parametrize(
    ("header", "columns", "style"),
    [
        ("frequency_hz,z_real_mohm,z_imag_mohm", (HZ, 1e3 * CELL.real, 1e3 * CELL.imag), {}),
        ("f,Zre,Zim", (HZ[::-1], CELL.real[::-1], -CELL.imag[::-1]), {}),
        ("Frequency (kHz),Z' (Ω),-Z'' (Ω)", (HZ / 1e3, CELL.real, -CELL.imag), {}),
        ("Freq [Hz];Real [µOhm];Imag [µOhm]", (HZ, 1e6 * CELL.real, 1e6 * CELL.imag), {"delimiter": ";", "point": ","}),
        ("notes\n\nfreq/Hz\tRe(Z)/Ohm\t-Im(Z)/Ohm", (HZ, CELL.real, -CELL.imag), {"delimiter": "\t"}),
        ("Frequency,|Z| (ohm),Phase (°)", (HZ, abs(CELL), np.degrees(np.angle(CELL))), {}),
        ("ID;1\nZreal1;Zimg1;ActFreq\n[EIS];[EIS];[EIS]", (1e3 * CELL.real, 1e3 * CELL.imag, HZ), {"delimiter": ";"}),
        ("Frequency,Zmod,-phase/rad", (HZ, abs(CELL), -np.angle(CELL)), {}),
    ],
)
def test_usual_headers_units_and_signs(tmp_path, header, columns, style):
    (spectrum,), warnings = read(tmp_path, header, *columns, **style)
    assert (spectrum.frequency_hz, spectrum.z_ohm, warnings) == (pytest.approx(HZ), pytest.approx(CELL), [])


def test_sweeps_are_told_apart_by_frequency_or_by_name(tmp_path):
    both = np.concatenate([CELL, 2 * CELL])
    columns = (np.repeat(["a", "b"], 61), range(122), np.tile(HZ, 2), both.real, both.imag)
    mixed = [np.array(column)[np.argsort(-columns[2], kind="stable")] for column in columns]
    for name, table in (("batch", columns), ("cell", mixed)):
        spectra, _ = read(tmp_path, f"{name},row,f,re,im", *table)
        assert [spectrum.labels for spectrum in spectra] == [{name: "a"}, {name: "b"}]
        assert spectra[1].z_ohm == pytest.approx(2 * CELL)


def test_bad_rows_are_counted(tmp_path):
    (spectrum,), warnings = read(tmp_path, "f,re,im", ["nan", 0, "x", "1e999", *HZ[4:]], CELL.real, CELL.imag)
    assert len(spectrum.z_ohm) == 57
    assert warnings[0].endswith("skipped: 4.")


@pytest.mark.parametrize(
    ("header", "message"),
    [("f,re,x", "lacks a part"), ("f,re,im,zre", "two real"), ("f,re,im", "more than 50 rows")],
)
def test_bad_tables(tmp_path, monkeypatch, header, message):
    monkeypatch.setattr(spectrum_table, "MAX_ROWS", 50)
    with pytest.raises(InputError, match=message):
        read(tmp_path, header, HZ, CELL.real, CELL.imag)


def test_a_binary_file_is_left_to_the_log_reader(tmp_path):
    (tmp_path / "a.mat").write_bytes(b"\0" + b"x" * 100_000)
    assert read_spectra(tmp_path / "a.mat") is None


def test_measured_charge_transfer_follows_arrhenius(shared_data):
    spectra, _ = read_spectra(shared_data / "tables/panasonic_18650pf_eis.csv.gz")
    assert len(spectra) == 58
    half_full = [spectrum for spectrum in spectra if spectrum.labels["sweep"] == "7"]
    kelvin = np.array([273.15 + float(spectrum.labels["chamber_c"]) for spectrum in half_full])
    logs = np.log([fit_spectrum(spectrum).circle.rct_ohm for spectrum in half_full])
    assert np.corrcoef(1 / kelvin, logs)[0, 1] > 0.99
    assert 40 < np.polyfit(1 / kelvin, logs, 1)[0] * 8.314e-3 < 70
    assert isinstance(fit_spectrum(min(spectra, key=lambda spectrum: len(spectrum.z_ohm))), Abstention)
