"""Each kind of file is read into a `Table` of named columns, whose cells are not yet understood."""
