"""The model file: a versioned TOML description of data, hypotheses and derived quantities."""

from .catalogue import catalogue_job
from .job import Job
from .reading import is_model_file, read_model_file

__all__ = ["Job", "catalogue_job", "is_model_file", "read_model_file"]
