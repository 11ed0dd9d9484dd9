"""Read the tables that people bring, and write those that they are given. docs/tables.md is the guide.

`table.open_table` is the way in. A file passes through these modules:

1. `files` unpacks it into texts, with `text` for encodings and `spreadsheet` for workbooks.
2. `layout` splits a text into rows. `header` finds the header among them, and `matching` tells which of its cells
   are the columns that the table's `kinds.Kind` declares.
3. `table` turns the cells into values, with `numbers`, `labels` and `units`, and with `times`, `dates` and `zones`.

Whatever is ambiguous stops the reading, with a message that names the line and the option that settles it.
"""
