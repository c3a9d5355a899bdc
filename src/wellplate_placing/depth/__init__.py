"""The depth camera: its frames, the fingers' colours, and the plate in the hand."""
