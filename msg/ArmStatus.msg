string TRAJECTORY=trajectory
string TWIST=twist

Header header
string controller         # the one that drives the arm; empty during a switch
string fault              # why the arm will not move; empty if it will
