"""The making of the aerosol climatology that ships with the package."""
