"""Internal: `boot_lm` and `boot_glm`, which a pickle may name as this package's own."""

from bootadj.bootstrap.regression.api import boot_glm, boot_lm

__all__ = ["boot_glm", "boot_lm"]
