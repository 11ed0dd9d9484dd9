"""The Heliosat method: arrays in, arrays out.

docs/method.md describes the method, and `compiled` the rules for code under its decorators. tests/physics states the
tuned kernels again in plain NumPy and SciPy, which is the quickest way to learn what they compute.

"Hammer (2000)" is A. Hammer, Anwendungsspezifische Solarstrahlungsinformationen aus Meteosat-Daten, dissertation,
University of Oldenburg. Angles are passed as cosines: `cos_zenith` of the sun's zenith, `cos_view` of the satellite's,
and `cos_phase` of the angle between the directions to the two.

Published coefficients stand in their formulas as they were printed. A named constant that cites no source and is no
constant of nature is this project's own choice. Changing either moves results, and so needs a new `METHOD_REVISION`.
"""
