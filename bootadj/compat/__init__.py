"""Internal: results that earlier releases stored, migrated as they load.

No other code knows of those releases. `storage` hands over whatever is not of today's format.
"""
