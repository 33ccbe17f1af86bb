"""What each shipped model is made from, and whom its card credits."""

from typing import NamedTuple


class Source(NamedTuple):
    folder: str
    chemistry: str
    nominal_ah: float
    max_v: float
    credit: str
    effort: float = 1.0


LG = Source(
    "drive/lg_hg2",
    "nmc",
    3.0,
    4.2,
    "LG 18650HG2, measured by Kollmeyer, Vidal, Naguib and Skells, McMaster University, doi:10.17632/cp3473x7xv.3.",
    effort=2.0,
)
PANASONIC = Source(
    "drive/panasonic_18650pf",
    "nca",
    2.9,
    4.2,
    "Panasonic 18650PF, measured by Kollmeyer, University of Wisconsin-Madison, doi:10.17632/wykht8y7tg.1.",
    effort=2.0,
)
A123 = Source(
    "drive/a123_lfp",
    "lfp",
    2.05,
    3.6,
    "An A123 LFP cell, measured by Plett, University of Colorado Colorado Springs (ESC toolbox data).\n"
    "The data states no licence, and the scripts published beside it are for non-commercial use.",
)
NASA_RW = Source(
    "ageing/nasa_rw",
    "lco",
    2.1,
    4.2,
    "The first eight days of the 18650 cell RW26, measured by Bole, Kulkarni and Daigle, NASA Ames.\n"
    "It was kept at 40 °C, so the effect of cold on its resistance is assumed (Arrhenius).",
)
CALCE = Source(
    "ageing/calce_cs2",
    "lco",
    1.1,
    4.2,
    "The prismatic cells CS2_35 and CS2_36, measured by CALCE, University of Maryland.",
)
NASA_18650 = Source(
    "ageing/nasa_18650",
    "lco",
    2.0,
    4.2,
    "Six 18650 cells, measured by Saha and Goebel, NASA Ames Prognostics Data Repository.",
)
TONGJI = Source(
    "ageing/tongji_nca",
    "nca",
    3.5,
    4.2,
    "18650 NCA cells, measured by Zhu et al., Nature Communications 13:2261, doi:10.1038/s41467-022-29837-w.\n"
    "Their rest voltages and capacities are measured; the charge before each rest and the time stamps are constructed.",
)
TRAINED = {
    "lg_hg2": LG,
    "panasonic_18650pf": PANASONIC,
    "a123_lfp": A123,
    "nasa_rw": NASA_RW,
    "calce_cs2": CALCE,
    "nasa_18650": NASA_18650,
    "tongji_nca": TONGJI,
}
STORAGE = {
    "nmc": (
        "tables/denso_nmc_storage.csv",
        "46.7 Ah NMC cells, measured by DENSO and NREL (Gasper et al. 2022, Smith et al. 2021).",
    ),
    "lfp": (
        "tables/schimpe_lfp_storage_digitised.csv",
        "LFP cells, measured by Schimpe et al. (2018) and read off their figures by NREL.",
    ),
}


class Curve(NamedTuple):
    """A published OCV curve, for a chemistry whose usual cell is not among the measured ones."""

    soc: tuple[float, ...]
    cell_v: tuple[float, ...]
    credit: str


# fmt: off
PUBLISHED_NMC = Curve(
    (0.0, 0.01, 0.02, 0.04, 0.06, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.55, 0.6, 0.7, 0.8, 0.9, 1.0),
    (3.0, 3.175, 3.277, 3.395, 3.452, 3.491, 3.521, 3.561, 3.598, 3.619, 3.652, 3.694, 3.723, 3.765, 3.849, 3.947,
     4.062, 4.19),
    "The mean of two pouch cells, worked out from published electrode curves: NMC532 by Mohtat et al. (2020), as in "
    "PyBaMM's set Mohtat2020, and NMC111 by About:Energy (2022), as in the Faraday Institution's BPX example.",
)
# fmt: on
