"""Lists of moves from a spreadsheet: read, checked as a whole, run, and resumed."""
