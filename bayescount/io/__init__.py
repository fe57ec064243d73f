"""Files in and out: the reader of tables, and saved fits (`storage` and `index_codec`).

A file is read in six stages. `reader` calls them in this order, and each can be called alone.

1. Cells: bytes become rows of text. `source`, with `agencies`, `text` and `workbook`.
2. Table: the header is found, and the rows below it become a `table.Table`. `layout`.
3. Shape: rows are selected, and time is made to run down. `long_format` and `wide_format`.
4. Columns: which hold the values, and which tell the time. `selection` and `time_columns`.
5. Values: text becomes times and numbers. `frames`, with `time_index`, `numerals` and `codes`.
6. Grid: the times are put in order, with their gaps. `data.regular`, as for a Series passed to a model.

What a date, a week or an offset means is in `data`: `dates`, `date_parts`, `calendars` and `clocks`.
"""
