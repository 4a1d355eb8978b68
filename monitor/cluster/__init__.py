"""The Spark engine: the same pipelines, on the executors of a cluster."""
