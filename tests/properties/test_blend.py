from pytest import approx

from flarekit.properties.components import Composition
from flarekit.properties.gas import Mixture, SimpleGas, blend


def test_a_blend_keeps_the_moles_of_each_component():
    lean = Mixture(Composition.of({"methane": 9, "nitrogen": 1}))
    rich = Mixture(Composition.of({"methane": 1, "ethane": 1}))
    fractions = dict(blend([lean, rich], [30, 10]).composition.fractions)
    assert fractions == approx({"methane": 32 / 40, "nitrogen": 3 / 40, "ethane": 5 / 40})


def test_a_blend_keeps_a_fixed_property_only_if_every_gas_has_it():
    blended = blend([SimpleGas(0.6, fixed_z=0.9, viscosity=1e-5), SimpleGas(1.0, fixed_z=0.7)], [3, 1])
    assert (blended.gravity, blended.fixed_z) == approx((0.7, 0.85))
    assert blended.viscosity is None
