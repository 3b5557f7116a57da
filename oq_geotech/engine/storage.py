"""The version of what the plugin writes into a datastore."""

from typing import Any

from oq_geotech import __version__

#: Raise it, and migrate on reading, whenever a stored name or layout changes.
FORMAT = 1


def stamp(dstore: Any) -> None:
    attributes = dstore["/"].attrs
    attributes["oq_geotech_format"] = FORMAT
    attributes["oq_geotech_version"] = __version__


def check_format(dstore: Any) -> None:
    """Refuse what a later release wrote, rather than misread it."""
    attributes = dstore["/"].attrs
    found = attributes.get("oq_geotech_format", FORMAT)
    if found > FORMAT:
        raise ValueError(
            f"{dstore.filename} was written by oq_geotech "
            f"{attributes['oq_geotech_version']} in format {found}, and this release "
            f"reads up to format {FORMAT}; upgrade oq_geotech"
        )
