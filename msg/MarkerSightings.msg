# The holders' markers in one image, in the camera's optical frame.
Header header
MarkerSighting[] markers
uint32[] duplicates       # ids that are in view more than once, and so are left out above
