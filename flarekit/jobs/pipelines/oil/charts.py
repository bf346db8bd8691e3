"""Gas and oil lines share their charts."""

from flarekit.jobs.pipelines.charts import charts

__all__ = ["charts"]
