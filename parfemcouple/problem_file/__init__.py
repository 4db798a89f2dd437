"""From a TOML file to a `Problem`."""
