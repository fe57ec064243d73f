"""Files in and out: the reader of tables, and saved fits.

A file is read in stages, and `reader` calls them in this order:

1. `source` (with `agencies`, `text` and `workbook`): bytes become rows of cells.
2. `layout`: the header is found, and the rows below it become a `table.Table`.
3. `long_format` selects rows, and `wide_format` turns the table so that time runs down.
4. `selection` chooses the columns of values, and `time_columns` those that tell the time.
5. `frames` reads them (with `time_index`, `numerals` and `codes`) and puts them on a regular index.
"""
