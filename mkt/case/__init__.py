"""From a YAML file to a validated, frozen description, and from that to an xarray dataset."""
