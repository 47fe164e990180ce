"""How a level becomes measurements."""
