"""Gas and oil lines share their charts."""

from flarekit.pipelines.charts import charts

__all__ = ["charts"]
