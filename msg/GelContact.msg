# Internal. How a held thing has moved one gel since it was gripped.
# Lengths are pixels of a 320 x 240 image; x runs right and y down.
Header header
bool gripped           # if not, only `depth` is set, and roughly
float64[2] centre      # of the contact patch, from the image's centre
float64[2] shear       # of the dots there
float64 twist          # radians, from x towards y
float64 depth          # of a dent that is not yet gripped
float64 squeeze        # the share by which the dent has deepened
float64 shear_sigma
float64 twist_sigma
float64[2] slip        # of the dent over the dots
float64 slip_turn
