"""The Data Store's collections of geostationary images."""

from dataclasses import dataclass

from sunfield.imagery.agency.sensors import FCI, FCI_HIGH_RESOLUTION, MVIRI, SEVIRI, SensorChannels

# satpy's names for the formats.
SEVIRI_READER = "seviri_l1b_native"
FCI_READER = "fci_l1c_nc"
MVIRI_READER = "mviri_l1b_fiduceo_nc"


@dataclass(frozen=True)
class Collection:
    """A collection whose identifier is ``EO:EUM:DAT:`` and then `id`. `years` is a phrase for messages."""

    id: str
    longitude: float
    years: str
    reader: str
    channels: SensorChannels


#: The collections by their names in the configuration.
COLLECTIONS = {
    "seviri": Collection(id="MSG:HRSEVIRI", longitude=0.0, years="2004 on", reader=SEVIRI_READER, channels=SEVIRI),
    "seviri-rapid-scan": Collection(
        id="MSG:MSG15-RSS", longitude=9.5, years="2008 on", reader=SEVIRI_READER, channels=SEVIRI
    ),
    "seviri-indian-ocean": Collection(
        id="MSG:HRSEVIRI-IODC", longitude=45.5, years="2017 on", reader=SEVIRI_READER, channels=SEVIRI
    ),
    "fci": Collection(id="0662", longitude=0.0, years="late 2024 on", reader=FCI_READER, channels=FCI),
    "fci-high-resolution": Collection(
        id="0665", longitude=0.0, years="late 2024 on", reader=FCI_READER, channels=FCI_HIGH_RESOLUTION
    ),
    "mviri": Collection(id="0880", longitude=0.0, years="1982 to 2006", reader=MVIRI_READER, channels=MVIRI),
    "mviri-57e": Collection(id="0881", longitude=57.0, years="2006 to 2017", reader=MVIRI_READER, channels=MVIRI),
    "mviri-63e": Collection(id="0882", longitude=63.0, years="1998 to 2007", reader=MVIRI_READER, channels=MVIRI),
}
