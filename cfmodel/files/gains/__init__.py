"""Reading gains from a file.

A module of `formats` turns the file into a `Table`, by way of `cells` for text and sheets, or of
`variables` for arrays. From there every format takes the same steps, which `reading` strings
together: choosing the `columns`, choosing the `rows`, and checking the `units` that the headings
name. Last, `levels` and `no_signal` look at the values for decibels and for marks.
"""
