"""The shipped models on measured logs. They were fitted on these, so this catches breakage and proves no accuracy."""

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.io.logs import open_log


@pytest.mark.parametrize(
    ("name", "log", "nominal_ah", "offset_rate", "limit_pct"),
    [
        ("lg_hg2", "lg_hg2/train/25C_Mixed1", 3.0, 0.0, 2),
        ("lg_hg2", "lg_hg2/train/n10C_Mixed2", 3.0, 0.0, 3),
        ("lg_hg2", "lg_hg2/train/25C_Mixed2", 3.0, 0.05, 3),
        ("panasonic_18650pf", "panasonic_18650pf/train/25C_Cycle1", 2.9, 0.0, 2.5),
        ("nca", "panasonic_18650pf/train/25C_Cycle1", 2.9, 0.0, 5),
        ("a123_lfp", "a123_lfp/train/25C_DYN", 2.05, 0.0, 6),
    ],
)
def test_boots_mid_drive(shared_data, shipped, name, log, nominal_ah, offset_rate, limit_pct):
    rows = list(open_log(shared_data / "drive" / f"{log}.csv.gz").rows_with_reference())
    step = Estimator(Battery(shipped(name), 1, nominal_ah)).step
    errors_pct = []
    for sample, soc in rows[len(rows) // 3 :][:12_000]:
        estimate = step(sample._replace(current_a=sample.current_a + offset_rate * nominal_ah))
        # The logs count SOC against the nameplate, and bmsd against the capacity.
        errors_pct.append(estimate.soc_pct - 100 * (1 - (1 - soc) * nominal_ah / estimate.capacity_ah))
    assert np.sqrt(np.mean(np.square(errors_pct))) < limit_pct
