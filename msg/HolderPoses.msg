# Every holder that has been seen since the measurement began.
Header header
HolderPose[] holders
time since
string[] problems         # with the latest image, each as "HOLDER: what is wrong"
