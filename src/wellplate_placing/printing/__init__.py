"""Files to print: a sheet of markers, and a holder. Lengths here are in millimetres."""
