"""Natural runoff volumes, from users' tables and from NRCS's forecast points."""
