Header header
float64 width             # between the gels, in m
float64 force             # the most with which each finger presses, in N
