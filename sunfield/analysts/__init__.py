"""The public functions for analysts, which join `sunfield.site` and `sunfield.report`."""
