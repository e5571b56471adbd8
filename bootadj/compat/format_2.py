"""Format 2: today's payload, but with pandas' own pickles and the fields of commit ee06c26."""

from __future__ import annotations

from typing import Any

from bootadj.compat import migrations
from bootadj.storage.payload import RESTORE, Reader


class MigratingReader(Reader):
    def persistent_load(self, tag: str) -> Any:
        return migrations.migrate if tag == RESTORE else migrations.class_of(tag)
