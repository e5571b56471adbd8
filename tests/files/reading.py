"""Read some text, and hear what is said of it."""

import io
import warnings

import bootadj as ba


def read(content, **keywords):
    content = content.encode() if isinstance(content, str) else content
    return ba.read_table(io.BytesIO(content), **keywords)


def heard(source, **keywords):
    """The frame, and its warnings as one text."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        reader = read if isinstance(source, str | bytes) else ba.read_table
        frame = reader(source, **keywords)
    return frame, "\n".join(str(warning.message) for warning in caught)
