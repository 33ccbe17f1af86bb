"""The result for one spectrum, as a row of CSV and as a row on the screen."""

from math import nan
from typing import NamedTuple

from bmsd.estimation.capacity.interface import Abstention
from bmsd.grading.spectrum import SpectrumFit
from bmsd.grading.spectrum_table import IDENTIFIERS, Spectrum
from bmsd.grading.table import FIRST, LAST, Row, number

COLUMNS = (
    *("re_ohm", "re_sigma_ohm", "rct_ohm", "rct_sigma_ohm", "r0_ohm", "r1_ohm", "c1_f", "tau1_s", "r2_ohm", "c2_f"),
    *("tau2_s", "inductance_h", "warburg_ohm_per_sqrt_s", "circuit_error_pct", "circle_error_pct"),
)
POOR_ERROR, POOR_SIGMA = 0.1, 0.25
LABEL_PREFIX = "label_"
SHOWN_LABELS = 6


class SpectrumGrade(NamedTuple):
    file: str
    test: int
    """Which of the file's spectra, from 1."""
    spectrum: Spectrum
    fit: SpectrumFit | Abstention

    @property
    def note(self) -> str:
        if isinstance(fit := self.fit, Abstention):
            return f"Not fitted: {fit.reason}."
        if fit.error > POOR_ERROR or fit.circle.rct_sigma_ohm > POOR_SIGMA * fit.circle.rct_ohm:
            return "A rough fit: the arcs overlap, or the cell drifted during the sweep. Look at the picture."
        return ""

    def row(self) -> Row:
        values = [nan] * len(COLUMNS)
        if not isinstance(fit := self.fit, Abstention):
            circle, circuit = fit.circle, fit.circuit
            values = [circle.re_ohm, circle.re_sigma_ohm, circle.rct_ohm, circle.rct_sigma_ohm, circuit.r0_ohm]
            for r_ohm, tau_s in ((circuit.r1_ohm, circuit.tau1_s), (circuit.r2_ohm, circuit.tau2_s)):
                used = r_ohm > 1e-4 * circle.rct_ohm  # one pair may be enough
                values += [r_ohm, tau_s / r_ohm, tau_s] if used else [0.0, nan, nan]
            values += [circuit.inductance_h, circuit.warburg_ohm_per_sqrt_s, 100 * fit.error, 100 * circle.error]
        row: Row = dict(zip(FIRST, (self.file, self.test), strict=True))
        # The prefix keeps the table's own capacity_ah from passing for an estimate.
        row |= {LABEL_PREFIX + name: text for name, text in self.spectrum.labels.items()}
        return row | dict(zip(COLUMNS, values, strict=True)) | {LAST: self.note}

    def shown_labels(self) -> dict[str, str]:
        """An analyser's export has dozens of settings."""
        labels = self.spectrum.labels
        return {name: labels[name] for name in labels if len(labels) <= SHOWN_LABELS or name.lower() in IDENTIFIERS}

    def cells(self) -> dict[str, str]:
        row = self.row()
        return {
            **self.shown_labels(),
            "R_E mOhm": number(row["re_ohm"], scale=1e3),
            "R_CT mOhm": number(row["rct_ohm"], scale=1e3),
            "R0 mOhm": number(row["r0_ohm"], scale=1e3),
            "R1 mOhm": number(row["r1_ohm"], scale=1e3),
            "C1 F": number(row["c1_f"]),
            "R2 mOhm": number(row["r2_ohm"], scale=1e3),
            "C2 F": number(row["c2_f"]),
            "error %": number(row["circuit_error_pct"], 2),
        }
