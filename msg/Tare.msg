# Internal: may change in any release.
# Zeroes force and touch.
Header header
bool loaded               # a plate hangs free in the fingers
