Header header
float64 width             # between the gels, in m
bool moving
bool holding              # the fingers press on something
string fault              # empty if there is none
