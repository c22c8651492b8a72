"""Each file format, turned into arrays or shapes. Nothing here knows of a case or a site."""
