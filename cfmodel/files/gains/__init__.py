"""Reading gains from a file.

A module of `formats` turns the file into a `Table`, by way of `cells` for text and sheets, or of
`variables` for arrays. From there every format takes the same steps, which `reading` strings
together: choosing the `columns`, choosing the `rows`, and asking about whatever is in doubt. That
is the values' `units`, `clocks` among the gains, and marks for `no_signal`.
"""
