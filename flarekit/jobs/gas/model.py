"""The keys of a gas study."""

from flarekit.core.model import Pressure, Temperature, key
from flarekit.inputs.gas import FlowingGas
from flarekit.inputs.study import Study


class GasStudy(Study):
    pressure: Pressure = key("Pressure", "At which the properties are wanted.", "1.01325 bara")
    temperature: Temperature = key("Temperature", "At which the properties are wanted.", "15 degC")
    gas: FlowingGas = key("Gas")


STUDY = GasStudy
