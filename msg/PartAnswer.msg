# Internal.
Header header             # with the query's stamp
string job
Guess[] guesses           # the likeliest first; for `held` in the fingertips' frame, for `seated` in the fixture's
string cause
string message
float64 seconds           # of one core
