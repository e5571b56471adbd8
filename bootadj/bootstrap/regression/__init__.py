"""Internal: `boot_lm` and `boot_glm`."""

from bootadj.storage.former import former_names

__getattr__ = former_names(__name__)
