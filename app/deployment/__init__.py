"""A park across organisations: the coordinator's side (`transport`, `serving`) and a site's (`site` and the rest)."""
