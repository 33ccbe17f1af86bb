"""The result for one rest, in the units of what was logged, as a row of CSV and as a row on the screen."""

from math import expm1, isfinite, nan
from typing import NamedTuple

from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.transient.grid import Interval
from bmsd.estimation.capacity.transient.judge import Judgement
from bmsd.estimation.segments.relaxation import LEAST_V_PER_C, Relaxation
from bmsd.grading.belief import Belief
from bmsd.grading.rests import Rest
from bmsd.grading.table import FIRST, LAST, Row, number

ENDS = ("", "_low", "_high")
UNKNOWN = Interval(nan, nan, nan, nan)


def _columns(name: str, unit: str, found: Interval, scale: float) -> dict[str, float]:
    return {f"{name}{end}_{unit}": scale * x for end, x in zip(ENDS, (found.mean, found.low, found.high), strict=True)}


class PulseGrade(NamedTuple):
    file: str
    battery: Battery
    rest: Rest
    fit: Relaxation
    from_ocv: Belief
    judgement: Judgement | None
    note: str

    @property
    def test(self) -> int:
        return self.rest.number

    @property
    def soc(self) -> Interval:
        """The sharper of two readings of the same voltage, which must not be multiplied."""
        if self.judgement and self.judgement.posterior.soc.sigma < self.from_ocv.soc.sigma:
            return self.judgement.posterior.soc
        return self.from_ocv.soc

    def values(self) -> dict[str, float]:
        battery, transient, fit = self.battery, self.rest.transient, self.fit
        ohm = battery.series / battery.nominal_ah
        judged, nominal_ah = self.judgement, battery.nominal_ah
        soh = judged.combined if judged else UNKNOWN
        values = _columns("capacity", "ah", soh, nominal_ah) | {"soh_pct": 100 * soh.mean}
        values |= _columns("soc", "pct", self.soc, 100)
        values |= {"ocv_v": fit.ocv_v * battery.series, "r0_ohm": fit.r0 * ohm if fit.r0 > LEAST_V_PER_C else nan}
        for n, v_per_c, tau_s in ((1, fit.r1, fit.tau1_s), (2, fit.r2, fit.tau2_s)):
            if v_per_c > LEAST_V_PER_C:
                r_ohm = v_per_c * ohm / -expm1(-self.rest.pulse_s / tau_s)  # a short pulse charges a pair only in part
                values |= {f"r{n}_ohm": r_ohm, f"c{n}_f": tau_s / r_ohm, f"tau{n}_s": tau_s}
            else:
                values |= {f"r{n}_ohm": 0.0, f"c{n}_f": nan, f"tau{n}_s": nan}
        return values | {
            "residual_v": fit.residual_v * battery.series,
            "current_a": transient.c_rate * battery.nominal_ah,
            "temperature_c": transient.temperature_c,
            "time_s": round(self.rest.stop_s),
            "pulse_s": transient.steady_s,
            "r0_after_s": fit.first_s,
            "rest_s": transient.seconds,
            "rests_used": len(judged.rests) if judged else 1,
            "capacity_grid_ah": judged.posterior.soh.mean * nominal_ah if judged else nan,
            "capacity_trees_ah": judged.trees.mean * nominal_ah if judged else nan,
        }

    def row(self) -> Row:
        return {FIRST[0]: self.file, FIRST[1]: self.test, **self.values(), LAST: self.note}

    def cells(self) -> dict[str, str]:
        values = self.values()
        mean_ah, low_ah, high_ah = (number(values[f"capacity{end}_ah"]) for end in ENDS)
        return {
            "Ah (95 %)": f"{mean_ah} ({low_ah}-{high_ah})" if self.judgement else "-",
            "SOH %": f"{values['soh_pct']:.1f}" if isfinite(values["soh_pct"]) else "-",
            "SOC % (95 %)": "{soc_pct:.0f} ({soc_low_pct:.0f}-{soc_high_pct:.0f})".format_map(values),
            "Voc V": number(values["ocv_v"], 4),
            "R0 mOhm": number(values["r0_ohm"], scale=1e3),
            "R1 mOhm": number(values["r1_ohm"], scale=1e3),
            "C1 F": number(values["c1_f"]),
            "tau1 s": number(values["tau1_s"]),
            "R2 mOhm": number(values["r2_ohm"], scale=1e3),
            "C2 F": number(values["c2_f"]),
            "tau2 s": number(values["tau2_s"]),
        }
