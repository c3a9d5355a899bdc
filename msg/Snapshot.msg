# Internal: may change in any release.
Header header
string moment                  # grasp, contact, miss, release or stop
string side
uint8[] jpeg                   # of one gel, made small
float64[] edge                 # x1, y1, x2, y2 in its pixels; empty if none is reliable
