"""Reading users' files, and writing maps and tables.

Every source of rows becomes a ``tables.table.Table``, whose rows of data are called records. The *place* of a column
or a record is its index from 0, whereas users number columns from 1. In geometry, a place is a location.
"""
