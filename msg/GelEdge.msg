# The straight edge that is pressed into a gel, if there is one.
Header header
uint32 image_width
uint32 image_height
bool found
bool reliable             # false for a faint, short or curved line, on which nothing acts
float64[4] line           # x1, y1, x2, y2 in the image's pixels
