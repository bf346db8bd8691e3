"""The gas's phase envelope, with its state."""

from flarekit.core.charts import Chart, phase_envelope
from flarekit.core.result import Result


def charts(result: Result) -> dict[str, Chart]:
    return (
        {"envelope": phase_envelope(result, "state", "Phase envelope")} if "envelope" in result.tables else {}
    )
