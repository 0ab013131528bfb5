"""What text files and sheets share: rows of cells, which have to be made into a table."""
