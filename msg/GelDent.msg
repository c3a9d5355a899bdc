# Internal. How deep a gel is pressed, above its mean: 30 rows of 40, 0.5 mm apart.
Header header
float32[] depths          # m; the grip's x runs right and its z up, for both gels
