"""Grades a log of pulses and rests, with the daemon's own fit and judge.

Unlike Nenadic et al., the fit allows for a pulse too short to charge the RC pairs, if the log shows the pulse begin.
"""

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.interface import Abstention
from bmsd.estimation.capacity.transient.judge import Judgement, TransientJudge
from bmsd.estimation.capacity.transient.model import NO_PRIOR, Prior
from bmsd.estimation.segments.relaxation import fit_relaxation
from bmsd.estimation.segments.transients import Transient
from bmsd.grading.belief import soc_from_ocv
from bmsd.grading.pulse_grade import PulseGrade
from bmsd.grading.rests import Rest, find_rests
from bmsd.io.logs import TableLog

TRAIN = "run `bmsd train` on this same test of sample cells whose capacity you have measured"
LEAST_RECOVERY_V = 0.0005
ONE_AGE_S = 86_400.0
POOR_FIT_V, POOR_FIT_FRACTION = 0.002, 0.05


class Bench:
    def __init__(self, battery: Battery | None, prior: Prior | None = None, every_rest: bool = False) -> None:
        self._battery, self._prior, self._every_rest = battery, prior, every_rest
        part = battery.model.transient if battery else None
        self._judge = TransientJudge(part) if part and part.kinds else None

    def grade(self, log: TableLog) -> list[PulseGrade]:
        """One result from the rests of the log's last day, or one for every rest."""
        if (battery := self._battery) is None:
            raise InputError(f"{log.path}: is a log, which needs a model. Add, say, --model nmc --nominal-ah 3.")
        found = find_rests(log, battery)
        if 2 * sum(rest.recovery_v < -LEAST_RECOVERY_V for rest in found) > len(found):
            raise InputError(log.settings.wrong_sign(log.path))
        if not (rests := [rest for rest in found if rest.recovery_v > LEAST_RECOVERY_V]):
            raise InputError(f"{log.path}: the voltage does not move when the current stops. Check the sense leads.")
        if self._every_rest:
            return [self._grade(log.path.name, battery, [rest]) for rest in rests]
        recent = [rest for rest in rests if 0 <= rests[-1].stop_s - rest.stop_s < ONE_AGE_S]
        return [self._grade(log.path.name, battery, recent)]

    def _grade(self, file: str, battery: Battery, rests: list[Rest]) -> PulseGrade:
        rest = rests[-1]
        judged, note = self._capacity(battery, [each.transient for each in rests])
        notes = [note]
        if judged:
            # The judge hands back each rest resampled, with its load as it was.
            rest = next(each for each in reversed(rests) if each.transient[:3] == judged.rests[-1].transient[:3])
            if rest is not rests[-1]:
                notes.append("The SOC and the circuit are those of the last rest that the model knows. More follow it.")
        fit = fit_relaxation(rest.transient)
        if fit.residual_v > max(POOR_FIT_V, POOR_FIT_FRACTION * rest.recovery_v):
            notes.append("A rough fit: check the contacts, and look at the picture.")
        elif abs(fit.ocv_v - rest.transient.cell_v[-1]) > rest.recovery_v / 2:
            notes.append("The voltage was far from settled, so Voc and the slow pair are rough.")
        from_ocv = soc_from_ocv(battery.model, rest, fit)
        return PulseGrade(file, battery, rest, fit, from_ocv, judged, " ".join(notes).strip())

    def _capacity(self, battery: Battery, transients: list[Transient]) -> tuple[Judgement | None, str]:
        name, part = battery.model.name, battery.model.transient
        if not (self._judge and part):
            return None, f"No capacity: {name} has not learned it from rests. To get it, {TRAIN}."
        if isinstance(free := self._judge.judge(transients, NO_PRIOR), Abstention):
            return None, f"No capacity from {name}: {free.reason}. Use the test in its card, or {TRAIN}."
        if (prior := self._prior or part.prior) == NO_PRIOR:
            return free, ""
        # A wrong prior must not pass a worn cell without a word.
        alone = f"it reads an SOH of {100 * free.combined.mean:.0f} %"
        if isinstance(judged := self._judge.judge(transients, prior), Abstention):
            return None, f"No capacity: {alone}, far outside the prior. Widen the prior, or check the cell."
        return judged, "" if prior.low <= free.combined.mean <= prior.high else f"Without the prior {alone}."
