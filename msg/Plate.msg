string holder        # empty: the gripper
string labware
string name          # or barcode; may be empty
float64 fill_ul      # in its fullest well
string a1            # back_left or front_right, in the holder's frame; empty if not known
