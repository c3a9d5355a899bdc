string HOLDER=holder
string GRIPPER=gripper
string UNKNOWN=unknown

Header header
string phase
Plate[] plates       # as last moved or declared; the robot does not see what people do
string[] empty       # holders that were left empty; those in neither list are not known

# The transfer that is running, or was left unfinished. All are empty if there is none.
string plate_is      # one of the three constants
string plate_in      # the holder, if it is in one
string source
string target
string id
