"""Gases that tests share, in mol %. The numbered ones are from NIST's list of 200 natural gases for AGA8."""

from flarekit.properties.components import Composition
from flarekit.properties.gas import Mixture

LEAN = {"methane": 84.9, "ethane": 7.0, "propane": 1.75, "isobutane": 0.15, "n_butane": 0.2}
LEAN |= {"nitrogen": 5.8, "helium": 0.2}
RICH = {"methane": 72, "ethane": 14, "propane": 9, "n_butane": 4, "n_pentane": 1}
SOUR = {"methane": 75, "ethane": 5, "hydrogen_sulfide": 12, "carbon_dioxide": 8}
# Hassi R'Mel gas, as typically quoted, with its helium counted as methane.
FEED = {"methane": 82.99, "ethane": 7.22, "propane": 2.31, "isobutane": 0.39, "n_butane": 0.61}
FEED |= {"isopentane": 0.14, "n_pentane": 0.17, "n_hexane": 0.2, "nitrogen": 5.76, "carbon_dioxide": 0.21}
HYDROGEN_BLEND = {"methane": 60, "hydrogen": 40}
# So heavy that it is a compressed liquid over much of the range.
NIST_190 = {"methane": 32.095, "nitrogen": 0.39, "carbon_dioxide": 3.34, "ethane": 21.24, "propane": 22.535}
NIST_190 |= {"isobutane": 2.763, "n_butane": 8.415, "isopentane": 2.217, "n_pentane": 3.101}
NIST_190 |= {"n_hexane": 3.895, "helium": 0.009}
# Its dew line never turns over.
NIST_192 = {"methane": 24.771, "nitrogen": 64.615, "carbon_dioxide": 1.149, "ethane": 1.835, "propane": 1.415}
NIST_192 |= {"isobutane": 0.323, "n_butane": 0.767, "isopentane": 0.285, "n_pentane": 0.353}
NIST_192 |= {"n_hexane": 0.718, "helium": 3.486, "oxygen": 0.283}


def mixture(amounts):
    return Mixture(Composition.of(amounts))
