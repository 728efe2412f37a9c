"""A long study as many small linear programs, each of a day or so."""
