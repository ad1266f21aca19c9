"""Carroll & Cressie (1996): the Weather Service's method, and kriging on elevation."""
