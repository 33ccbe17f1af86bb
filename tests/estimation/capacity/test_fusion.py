import pytest

from bmsd.estimation.capacity.fusion import Fusion
from bmsd.estimation.capacity.interface import Capacity


def feed(fusion, soh, half_cycles, sigma=0.02, bias=0.01, method="charge"):
    for _ in range(half_cycles):
        fusion.age(0.5, 1.0)
        rejected = fusion.add({method: Capacity(soh, sigma, bias)})
    return rejected


def test_one_half_cycle_seen_by_three_methods_is_worth_one_reading():
    one, three, reading = Fusion(1.0, 0.15), Fusion(1.0, 0.15), Capacity(0.9, 0.03, 0.0)
    one.add({"charge": reading})
    three.add(dict.fromkeys(("charge", "structured", "drive"), reading))
    assert (three.soh, three.sigma) == pytest.approx((one.soh, one.sigma))
    assert one.sigma == pytest.approx((0.15**-2 + 0.03**-2) ** -0.5)


def test_repetition_does_not_remove_a_steady_bias():
    fusion = Fusion(1.0, 0.15)
    feed(fusion, 0.9, 300, bias=0.04)
    assert fusion.soh == pytest.approx(0.9, abs=0.01)
    assert fusion.sigma > 0.03


def test_a_talkative_biased_method_does_not_outvote_a_rare_good_one():
    fusion = Fusion(1.0, 0.15)
    for _ in range(10):
        feed(fusion, 0.96, 20, bias=0.06, method="drive")
        feed(fusion, 0.9, 1, bias=0.005)
    assert fusion.soh == pytest.approx(0.9, abs=0.01)


def test_outliers_are_rejected_however_many_if_they_come_apart():
    fusion = Fusion(1.0, 0.15)
    for _ in range(5):
        feed(fusion, 0.9, 5)
        assert feed(fusion, 0.6, 2) == {"charge"}
    assert fusion.soh == pytest.approx(0.9, abs=0.005)


@pytest.mark.parametrize("soh", [0.6, 1.3])
def test_a_replaced_pack_is_accepted_after_three_half_cycles(soh):
    fusion = Fusion(1.0, 0.15)
    feed(fusion, 0.9, 50)
    assert feed(fusion, soh, 3) == set()
    assert fusion.soh == pytest.approx(soh, rel=0.01)


def test_it_follows_a_fading_pack():
    fusion = Fusion(1.0, 0.15)
    for half_cycle in range(600):
        feed(fusion, 1 - 0.25 * half_cycle / 600, 1)
    assert fusion.soh == pytest.approx(0.75, abs=0.01)


def test_discharges_and_charges_together_reveal_an_offset():
    fusion = Fusion(1.0, 0.15)
    for hours_a_capacity in (-1.0, 4.0) * 6:  # with 0.02C too much, the drives read 2 % low and the charges 8 % high
        fusion.add({"charge": Capacity(0.8 * (1 + 0.02 * hours_a_capacity), 0.01, 0.0, hours_a_capacity)})
    assert fusion.soh == pytest.approx(0.8, rel=0.003)
