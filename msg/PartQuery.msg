# Internal. Asks where a part is, or something that it needs. The cell stays at rest meanwhile.
Header header             # a query with the stamp of the last one uses the same images
string job                # tray, fixture, lying, hand, held or seated
string part
string holder
geometry_msgs/Pose pose   # of the holder, or else of the grip
Guess[] guesses           # what is known of the part so far
float64 width             # between the fingers, m
geometry_msgs/Vector3 left   # each fingertip's displacement on its springs
geometry_msgs/Vector3 right
