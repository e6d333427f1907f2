"""Read the dates of a user's data: those in a file's cells, and those in the index of a pandas or xarray series.

`time_columns` finds them, `time_axis` puts the rows in order, and `spacing` finds the periods that are skipped.
"""
