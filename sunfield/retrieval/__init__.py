"""Every scientific decision between a calibrated image and the published irradiance.

Start with `heliosat.retrieve_day`, which reads from top to bottom and names the module of each stage. The formulas
themselves are in `sunfield.physics`. Nothing here reads or writes a store.
"""
