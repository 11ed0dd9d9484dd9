"""The bits of the `quality` variable. 0 is a value retrieved from images in the ordinary way, or night."""

#: There is no value.
NO_DATA = 1
#: The value is interpolated across missing images.
GAP_FILLED = 2
#: The sun is too low for the images, and the cloud is that of the nearest scan.
TWILIGHT = 4
#: Too few days agree on the ground's reflectivity.
SHORT_HISTORY = 8
#: The ground is taken to be under snow.
SNOW = 16
#: The sea mirrors the sun towards the satellite.
SUN_GLINT = 32
#: The clouds that may shade the cell are partly outside the images. A nowcast has 64 for itself.
NEAR_EDGE = 128

MEANINGS = {
    NO_DATA: "no_data",
    GAP_FILLED: "gap_filled",
    TWILIGHT: "twilight",
    SHORT_HISTORY: "short_history",
    SNOW: "snow",
    SUN_GLINT: "sun_glint",
    NEAR_EDGE: "near_edge",
}
