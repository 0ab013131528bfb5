"""Reading gains: a format, then a table, then the choice of columns, then units."""
